// Isolated: it replaces the clock and the blocking functions of `node:fs`.
import fs from 'node:fs'
import { expect, onTestFinished, test, vi } from 'vitest'
import { replaceInFs } from '../files/replace-in-fs.ts'
import { makeProject } from '../support/project.ts'
import { runOnce } from '../support/scheduler.ts'

const CALL_MS = 0.1
const BYTES_PER_MS = 100_000
const { statSync } = fs
const sizeOf = (file) => statSync(file).size
const BYTES_MOVED = {
  readSync: (result) => result,
  writeSync: (result) => result,
  readFileSync: (result) => result.length,
  writeFileSync: (_, [, data]) => data.length,
  copyFileSync: (_, [from]) => sizeOf(from),
}

/**
 * A clock that only blocking calls of `node:fs` move, so the machine's speed plays no part. Returns a function that
 * gives the most time that has passed between two turns of the event loop.
 */
function countBlocking() {
  let [now, turnAt, longest] = [0, 0, 0]
  let turn
  const spend = (ms) => {
    now += ms
    longest = Math.max(longest, now - turnAt)
    turn ??= setImmediate(() => ([turn, turnAt] = [undefined, now]))
  }
  const clock = vi.spyOn(performance, 'now').mockImplementation(() => now)
  onTestFinished(() => clock.mockRestore())
  for (const name of Object.keys(fs).filter((key) => /^[a-z]\w+Sync$/.test(key) && fs[key])) {
    const counted =
      (real) =>
      (...args) => {
        spend(CALL_MS)
        const result = real(...args)
        spend((BYTES_MOVED[name]?.(result, args) ?? 0) / BYTES_PER_MS)
        return result
      }
    replaceInFs(name, (real) => Object.assign(counted(real), real))
  }
  return () => longest
}

test.for([
  ['a large file', 30_000_000, `fs.copyFileSync('in', 'out/copy')`],
  ['many files', 1, `for (let at = 0; at < 1500; at++) fs.writeFileSync('out/' + at, String(at))`],
])('hashing, storing and restoring %s give the event loop its turns', async ([, size, code]) => {
  const project = makeProject({ in: Buffer.alloc(size, 'x'), 'make.cjs': `const fs = require('fs'); ${code}` })
  const tasks = { make: { command: 'make.cjs', inputs: 'in', outputs: 'out/**' } }
  const longest = countBlocking()

  expect((await runOnce(project, tasks)).states).toEqual({ make: 'ok' })
  const made = await fs.promises.readdir(project.path('out'))
  await fs.promises.rm(project.path('out'), { recursive: true })
  expect((await runOnce(project, tasks)).states).toEqual({ make: 'cached' })
  expect(await fs.promises.readdir(project.path('out'))).toEqual(made)
  expect((await runOnce(project, tasks)).states).toEqual({ make: 'cached' })
  expect(longest()).toBeLessThan(100)
})
