import fs from 'node:fs'
import { describe, expect, test } from 'vitest'
import { runOnce } from '../support/engine.ts'
import { makeProject } from '../support/project.ts'
import { makeRig } from '../support/rig.ts'
import { counted, node, runsOf } from '../support/scripts.ts'
import { isWindows } from '../support/system.ts'
import { build } from '../support/vite.ts'

const COPY = `for (const name of fs.readdirSync('in')) write('out/' + name + '.gen', read('in/' + name))`
const copier = (extra = {}, code = '') => ({
  gen: { command: counted('gen', `${COPY}\n${code}`), inputs: 'in/**', outputs: 'out/**', ...extra },
})
const CACHE = 'node_modules/.cache/vite-plugin-subprocess/v1'
const stamp = (project, file) => fs.statSync(project.path(file)).ctimeMs

/** Why the task ran, or 'cached'. */
async function why(project, tasks, ...rest) {
  const { states, reasons, failures } = await runOnce(project, tasks, ...rest)
  expect(failures).toEqual([])
  return states.gen === 'cached' ? 'cached' : reasons.gen
}

describe('the key', () => {
  test('each run says why it ran', async () => {
    const project = makeProject({ 'in/a': '1' })
    const steps = [
      [() => {}, 'first run'],
      [() => {}, 'cached'],
      [() => project.write('in/a', '1'), 'cached'],
      [() => project.write('in/a', '2'), 'in/a changed'],
      [() => project.write('in/b', '2'), 'in/b was added'],
      [() => fs.renameSync(project.path('in/b'), project.path('in/c')), 'in/c and 1 other file changed'],
      [() => project.write('package-lock.json', '{}'), 'the program or a lock file changed'],
    ]
    for (const [change, reason] of steps) {
      change()
      expect(await why(project, copier())).toBe(reason)
    }
  })

  test.each([
    [{ args: ['x'] }, 'the command changed'],
    [{ env: { LEVEL: '2' } }, 'its environment changed'],
    [{ stdin: { text: 'x' } }, 'its stdin changed'],
    [{ failOn: /never/ }, 'its options changed'],
    [{ cache: false }, 'runs every time'],
    [{ timeout: 60_000, debounce: 5 }, 'cached'],
  ])('%j gives "%s"', async (extra, reason) => {
    const project = makeProject({ 'in/a': '1' })
    await why(project, copier())
    expect(await why(project, copier(extra))).toBe(reason)
  })

  test.skipIf(isWindows).each([
    ['a file in a folder that held no match', (project) => project.write('in/empty/new.txt', '')],
    [
      'a file that has become a folder',
      (project) => (project.remove('in/other'), project.write('in/other/new.txt', '')),
    ],
    ['the target of a link that led nowhere', (project) => project.write('target/new.txt', '')],
    ['a folder that did not exist', (project) => project.write('later/on/new.txt', '')],
    ['a wider pattern', (_, task) => task.inputs.push('in/other')],
  ])('%s is seen although no known file changed', async (_, change) => {
    const project = makeProject({ 'in/a.txt': '', 'in/other': '', 'in/empty/x.md': '' })
    fs.symlinkSync('../target', project.path('in/link'))
    const gen = { command: node(''), inputs: ['in/**/*.txt', 'later/on/*'], outputs: [] }
    await why(project, { gen })
    expect([await why(project, { gen }), await why(project, { gen })]).toEqual(['cached', 'cached'])
    change(project, gen)
    expect(await why(project, { gen })).toMatch(/was added/)
  })

  test('an edit of the same size with its mtime put back is seen', async () => {
    const project = makeProject({ 'in/a': '1' })
    for (const text of ['1', '2', '3']) {
      project.write('in/a', text)
      fs.utimesSync(project.path('in/a'), 1000, 1000)
      await why(project, copier())
      expect(project.read('out/a.gen')).toBe(text)
    }
  })

  test.skipIf(isWindows)('the program, the stdin file and named inherited variables count', async () => {
    const project = makeProject({ 'stdin.txt': '1' })
    const install = (version) => project.write('node_modules/.bin/tool', `#!/bin/sh\necho ${version} > out`, 0o755)
    const tasks = {
      gen: {
        command: 'tool',
        inputs: [],
        outputs: 'out',
        stdin: { file: 'stdin.txt' },
        cache: { env: ['CACHE_TEST'] },
      },
    }
    install(1)
    await why(project, tasks)
    install(2)
    expect(await why(project, tasks)).toBe('the program or a lock file changed')
    project.write('stdin.txt', '2')
    expect(await why(project, tasks)).toBe('stdin.txt changed')
    process.env.CACHE_TEST = 'set'
    expect(await why(project, tasks)).toBe('its environment changed')
    delete process.env.CACHE_TEST
    expect(await why(project, tasks)).toBe('cached')
  })

  test('the mode counts only for a task that can know it', async () => {
    const project = makeProject({
      'in/a': '1',
      'gen.cjs': `require('fs').writeFileSync('mode', process.env.SUBPROCESS_MODE)`,
    })
    const tasks = { ...copier(), aware: { command: 'gen.cjs', inputs: 'in', outputs: 'mode' } }
    await runOnce(project, tasks, {}, { mode: 'one' })
    expect((await runOnce(project, tasks, {}, { mode: 'two' })).states).toEqual({ gen: 'cached', aware: 'ok' })
    expect(project.read('mode')).toBe('two')
  })

  test('files in a depfile count, and going back to earlier ones is a hit', async () => {
    const project = makeProject({ main: 'x.h', 'x.h': '1', 'y.h': '2' })
    const command = node(`write('out', read(read('main'))), write('out.d', 'out: main \\\\\\n ' + read('main'))`)
    const tasks = { gen: { command, outputs: 'out', depfile: 'out.d' } }
    await why(project, tasks)
    for (const [file, text, reason, out] of [
      ['y.h', '3', 'cached', '1'],
      ['x.h', '4', 'a file that it reads changed', '4'],
      ['main', 'y.h', 'a file that it reads changed', '3'],
      ['main', 'x.h', 'cached', '4'],
    ]) {
      project.write(file, text)
      expect([await why(project, tasks), project.read('out')]).toEqual([reason, out])
    }
  })

  test('a dependent reruns only if the result of its dependency differs', async () => {
    const project = makeProject({ 'in.txt': 'a' })
    const tasks = {
      size: { command: node(`write('size', '' + read('in.txt').length)`), inputs: 'in.txt', outputs: 'size' },
      gen: { command: counted('gen'), inputs: [], outputs: [], dependsOn: 'size' },
    }
    await why(project, tasks)
    project.write('in.txt', 'b')
    expect(await why(project, tasks)).toBe('cached')
    project.write('in.txt', 'bb')
    expect(await why(project, tasks)).toBe('a dependency changed')
  })

  test('a result is shared between checkouts, unless it holds the path of one', async () => {
    const [one, two] = [makeProject({ 'in/a': '1' }), makeProject({ 'in/a': '1' }, 'other name')]
    const options = { cache: { dir: one.path('../cache') } }
    const tasks = {
      ...copier({ args: ['{root}/in'], env: { AT: '{root}' } }),
      at: { command: node(`write('at', process.cwd().replaceAll('\\\\', '/'))`), inputs: [], outputs: 'at' },
    }
    await runOnce(one, tasks, options)
    expect((await runOnce(two, tasks, options)).states).toEqual({ gen: 'cached', at: 'ok' })
    expect([two.read('out/a.gen'), two.read('at')]).toEqual(['1', two.root])
  })

  test('{changed} is all inputs unless the outputs stand as the last run left them', async () => {
    const project = makeProject({ 'in/a': '1', 'in/b': '1' })
    const command = node(
      `write('../changed', args.join()); for (const file of args) write('out/' + file, read(file))`,
      '{changed}',
    )
    const tasks = { gen: { command, inputs: 'in', outputs: 'out' } }
    await why(project, tasks)
    project.write('in/b', '2')
    await why(project, tasks)
    expect([project.read('../changed'), await why(project, tasks)]).toEqual(['in/b', 'cached'])
    project.remove('out')
    await why(project, tasks)
    expect(project.tree('out')).toEqual({ 'in/a': '1', 'in/b': '2' })
  })
})

describe('a hit', () => {
  test.skipIf(isWindows)('restores contents, modes and links, and touches nothing that is right', async () => {
    const project = makeProject({ 'in/a': '1', 'in/b': '2', 'in/c': '3', 'in/d': '4' })
    const tasks = copier({}, `fs.chmodSync('out/b.gen', 0o750), fs.symlinkSync('a.gen', 'out/link')`)
    await why(project, tasks)
    const untouched = stamp(project, 'out/d.gen')
    project.remove('out/a.gen')
    project.remove('out/link')
    fs.chmodSync(project.path('out/b.gen'), 0o644)
    project.write('out/c.gen', 'edited')
    expect(await why(project, tasks)).toBe('cached')
    expect(project.tree('out')).toEqual({ 'a.gen': '1', 'b.gen': '2', 'c.gen': '3', 'd.gen': '4', link: '1' })
    expect(fs.statSync(project.path('out/b.gen')).mode & 0o777).toBe(0o750)
    expect(fs.readlinkSync(project.path('out/link'))).toBe('a.gen')
    expect(stamp(project, 'out/d.gen')).toBe(untouched)
  })

  test('on an earlier branch leaves nothing of the other, and keeps a handwritten file', async () => {
    const project = makeProject({ 'in/a': '1', 'in/b': '2', 'out/mine.txt': 'mine' })
    await why(project, copier())
    project.remove('in/b')
    await why(project, copier())
    expect(project.tree('out')).toEqual({ 'a.gen': '1', 'mine.txt': 'mine' })
    project.write('in/b', '2')
    expect(await why(project, copier())).toBe('cached')
    project.remove('in/b')
    project.write('out/mine.txt', 'still mine')
    expect(await why(project, copier())).toBe('cached')
    expect(project.tree('out')).toEqual({ 'a.gen': '1', 'mine.txt': 'still mine' })
  })

  test('never overwrites a file that the task did not write here', async () => {
    const [one, two] = [makeProject({ 'in/a': '1' }), makeProject({ 'in/a': '1', 'out/a': 'mine' })]
    const options = { cache: { dir: one.path('../cache') } }
    const tasks = {
      gen: { command: node(`fs.existsSync('out/a') || write('out/a', 'made')`), inputs: 'in', outputs: 'out' },
    }
    await why(one, tasks, options)
    expect([await why(two, tasks, options), two.read('out/a')]).toEqual(['first run', 'mine'])
  })

  test('is not given without the files that a tool found no need to write', async () => {
    const project = makeProject({ 'in/a': '1', 'in/b': '1' })
    const lazy = COPY.replace(
      'write(',
      `if (!fs.existsSync('out/' + name + '.gen') || read('out/' + name + '.gen') !== read('in/' + name)) write(`,
    )
    const tasks = { gen: { command: node(lazy), inputs: 'in', outputs: 'out' } }
    await why(project, tasks)
    project.write('in/b', '2')
    await why(project, tasks)
    project.remove('out')
    await why(project, tasks)
    expect(project.tree('out')).toEqual({ 'a.gen': '1', 'b.gen': '2' })
  })

  test('replays the warning, which is stored without the values of env', async () => {
    const project = makeProject({ 'in/a': '1' })
    const tasks = copier(
      { env: { REGION: 'north-west-9' } },
      `console.error('in/a:1: warning: odd ' + process.env.REGION)`,
    )
    await build(project, tasks)
    const { text } = await build(project, tasks)
    expect(text).toMatch(/warn: .*replayed from the cache[^]*in\/a:1: warning: odd north-west-9/)
    expect(runsOf(project)).toHaveLength(1)
    expect(Object.values(project.tree(CACHE)).join()).not.toContain('north-west-9')
  })

  test('restores a stdout file, also one that a run did not need to rewrite', async () => {
    const project = makeProject({ in: '1' })
    const tasks = { gen: { command: node('console.log("same")'), inputs: 'in', stdout: { file: 'out.txt' } } }
    await why(project, tasks)
    project.write('in', '2')
    await why(project, tasks)
    project.remove('out.txt')
    expect([await why(project, tasks), project.read('out.txt')]).toEqual(['cached', 'same\n'])
  })
})

describe('never stored', () => {
  test.each([
    ['a failed run', () => 1],
    ['a run whose input changed meanwhile', (project) => (project.write('in', '2'), project.write('in', '1'), 0)],
  ])('%s', async (_, during) => {
    const rig = await makeRig()
    const project = makeProject({ in: '1' })
    const tasks = { gen: { command: rig.command(), inputs: 'in', outputs: 'out' } }
    for (const text of ['wrong', 'right']) {
      const done = runOnce(project, tasks)
      const run = await rig.next()
      project.write('out', text)
      await run.exit(text === 'wrong' ? during(project) : 0)
      await done
    }
    expect([await why(project, tasks), project.read('out')]).toEqual(['cached', 'right'])
  })

  test('a formatter that rewrites its inputs formats them again', async () => {
    const project = makeProject()
    const tasks = { gen: { command: node(`write('in', read('in').trim())`), inputs: 'in', outputs: [] } }
    for (let round = 0; round < 2; round++) {
      project.write('in', ' a ')
      await why(project, tasks)
      expect(project.read('in')).toBe('a')
    }
  })
})

describe('trouble', () => {
  test('a glob that matches nothing is a warning', async () => {
    const { notices } = await runOnce(makeProject(), {
      gen: { command: node(''), inputs: 'none/*.x', outputs: 'made' },
    })
    expect(notices).toEqual([
      'Task "gen" has "none/*.x" in "inputs", which matches no file.',
      'Task "gen" has "made" in "outputs", which matches no file.',
    ])
  })

  test.each([
    ['emptied', () => Buffer.alloc(0)],
    ['truncated', (bytes) => bytes.subarray(0, bytes.length - 9)],
    [
      'changed',
      (bytes) =>
        Buffer.from(
          bytes.toString('latin1').replace(/content|a/g, (text) => text.toUpperCase()),
          'latin1',
        ),
    ],
    ['changed in a content', (bytes) => Buffer.from(bytes.toString('latin1').replace('content', 'CONTENT'), 'latin1')],
  ])('a cache whose files are %s gives a miss', async (_, damage) => {
    const project = makeProject({ 'in/a': 'content' })
    await why(project, copier())
    for (const name of Object.keys(project.tree(CACHE))) {
      project.write(`${CACHE}/${name}`, damage(fs.readFileSync(project.path(`${CACHE}/${name}`))))
    }
    project.remove('out')
    expect(await why(project, copier())).not.toBe('cached')
    expect([project.tree('out'), await why(project, copier())]).toEqual([{ 'a.gen': 'content' }, 'cached'])
  })

  test('a cache that cannot be written costs one warning', async () => {
    const project = makeProject({ 'in/a': '1', blocked: '' })
    const { states, notices } = await runOnce(project, copier(), { cache: { dir: 'blocked/cache' } })
    expect([states.gen, notices]).toEqual(['ok', [expect.stringContaining('Could not write to the cache')]])
  })

  test('cache: false stores nothing', async () => {
    const project = makeProject({ 'in/a': '1' })
    expect([await why(project, copier(), { cache: false }), project.exists('node_modules')]).toEqual([
      'runs every time',
      false,
    ])
  })

  test('maxSize drops the entry that was used least recently', async () => {
    const project = makeProject()
    const on = (text) => (
      project.write('in/a', text.repeat(10_000)),
      why(project, copier(), { cache: { maxSize: '25 kB' } })
    )
    for (const text of 'abac') await on(text)
    expect([await on('a'), await on('b')]).toEqual(['cached', 'in/a changed'])
    expect(Object.values(project.tree(`${CACHE}/entries`)).join('').length).toBeLessThan(25_000)
  })
})
