import { expect, test } from 'vitest'
import { ARGV, failure, printedJson } from '../support/commands.ts'
import { makeProject } from '../support/project.ts'

const withArgs = (args) => ({ root: makeProject({ 'argv.mjs': ARGV }).root, command: 'argv.mjs first', args })

test('numbers become strings, lists flatten, and false, null and undefined drop out', async () => {
  const args = [0, 1.5, 7n, '', false, null, undefined, ['a', ['b']]]
  expect(await printedJson(withArgs(args))).toEqual(['first', '0', '1.5', '7', '', 'a', 'b'])
})

test('an object becomes flags, with the keys as written', async () => {
  const flags = { out: 'x', v: true, I: ['a', 'b'], dryRun: true, '-std': 0, quiet: false, none: null, empty: [] }
  expect((await printedJson(withArgs(flags))).join(' ')).toBe('first --out x -v -I a -I b --dryRun -std 0')
})

test('a function gets the context, and may be async', async () => {
  const options = withArgs(async ({ root, command, script }) => [{ root }, command, script])
  const { root } = options
  expect(await printedJson(options)).toEqual(['first', '--root', root, 'build', `${root}/argv.mjs`])
})

test('a function that throws fails the run with its error', async () => {
  const cause = new Error('no list')
  const error = await failure(withArgs(() => Promise.reject(cause)))
  expect(error.message).toBe('[subprocess] argv.mjs failed because its "args" function threw: no list')
  expect(error.cause).toBe(cause)
})

test('what cannot be an argument is refused', async () => {
  expect((await failure(withArgs(() => [Number.NaN]))).message).toContain('has NaN among its "args"')
  expect((await failure(withArgs(['a\0b']))).message).toContain('NUL character')
  expect((await failure({ ...withArgs(['a\0b']), command: 'cd . && argv.mjs' })).message).toContain('NUL character')
})
