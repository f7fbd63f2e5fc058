import { expect, test } from 'vitest'
import { runOnce } from '../support/scheduler.ts'
import { makeProject } from '../support/project.ts'
import { makeFeed } from '../support/feed.ts'
import { makeRig } from '../support/rig.ts'
import { node, runsOf } from '../support/scripts.ts'
import { build, dev } from '../support/vite.ts'

const CODE = `fs.appendFileSync('../runs', args[0] + '\\n')
if (read(args[0]) === 'bad') console.error(args[0] + ':1: error: bad'), process.exit(1)
write(args[1], read(args[0]) + (fs.existsSync('shared') ? read('shared') : ''))`
const pages = (extra = {}, output = 'out/{file.subpath}.html') => ({
  pages: { each: 'in/**/*.md', command: node(CODE, '{file}', output), outputs: output, ...extra },
})
const ran = (project) => {
  const runs = runsOf(project).sort()
  project.remove('../runs')
  return runs
}

test('between builds only changed files run, and a deleted source takes its output along', async () => {
  const project = makeProject({ 'in/a.md': 'a', 'in/sub/b.md': 'b', 'in/c.md': 'c', 'out/mine.html': 'mine' })
  await runOnce(project, pages())
  expect(ran(project)).toEqual(['in/a.md', 'in/c.md', 'in/sub/b.md'])
  project.write('in/a.md', 'A')
  project.remove('in/sub')
  expect((await runOnce(project, pages())).reasons.pages).toBe('in/a.md changed')
  expect([ran(project), project.exists('out/sub')]).toEqual([['in/a.md'], false])
  expect(project.tree('out')).toEqual({ 'a.html': 'A', 'c.html': 'c', 'mine.html': 'mine' })
  project.write('out/c.html', 'edited by hand')
  project.remove('in/c.md')
  expect((await runOnce(project, pages())).states.pages).toBe('cached')
  expect(project.read('out/c.html')).toBe('edited by hand')
})

test.each([true, false])('in dev an edit runs one file and a shared input all, with cache: %s', async (cache) => {
  const project = makeProject({ 'in/a.md': 'a', 'in/b.md': 'b', shared: '' })
  const { log } = await dev(project, pages({ inputs: 'shared' }), { options: { cache } })
  const after = async (change) => {
    ran(project)
    log.skip()
    change()
    await log.next(/pages (finished|removed)|\) failed/)
    return ran(project)
  }
  expect(await after(() => project.write('in/a.md', 'A'))).toEqual(['in/a.md'])
  expect(await after(() => project.write('shared', '!'))).toEqual(['in/a.md', 'in/b.md'])
  expect(await after(() => project.write('in/c.md', 'bad'))).toEqual(['in/c.md'])
  expect(await after(() => project.write('in/c.md', 'c'))).toEqual(['in/c.md'])
  expect(await after(() => project.remove('in/b.md'))).toEqual([])
  expect(project.tree('out')).toEqual({ 'a.html': 'A!', 'c.html': 'c!' })
})

test('two sources with one output are an error before anything runs', async () => {
  const project = makeProject({ 'in/x/a.md': '', 'in/y/a.md': '' })
  const { error } = await build(project, pages({}, 'out/{file.name}.html'))
  expect(error.message).toMatch(/same output[^]*out\/a\.html from in\/x\/a\.md and in\/y\/a\.md/)
  expect(ran(project)).toEqual([])
})

test('all failing files are reported together', async () => {
  const project = makeProject({ 'in/a.md': 'bad', 'in/b.md': 'b', 'in/c.md': 'bad' })
  const { error } = await build(project, pages(), { options: { concurrency: 1 } })
  expect(error.message).toMatch(/pages \(in\/a\.md\) failed[^]*pages \(in\/c\.md\) failed/)
  expect(project.tree('out')).toEqual({ 'b.html': 'b' })
})

test('files that fail for one reason quote it once', async () => {
  const project = makeProject({ 'in/a.md': '', 'in/b.md': '' })
  const { error } = await build(project, pages({ command: node(`console.error('no', 'module'), process.exit(1)`) }))
  expect(error.message.match(/no module/g)).toHaveLength(1)
  expect(error.message).toMatch(/in\/b\.md\) failed.*with the same output as .*in\/a\.md/)
})

test('an output that matches the glob is no source', async () => {
  const project = makeProject({ 'in/a.md': 'a' })
  const tasks = pages({}, '{file.dir}/{file.name}.min.md')
  await runOnce(project, tasks)
  await runOnce(project, tasks)
  expect(Object.keys(project.tree('in'))).toEqual(['a.md', 'a.min.md'])
  project.remove('in/a.md')
  await runOnce(project, tasks)
  expect(project.tree('in')).toEqual({})
})

test('2,000 files give a few lines, and one edit among them one run', async () => {
  const worker = `require('readline').createInterface({ input: process.stdin }).on('line', (line) => {
    const { id, file } = JSON.parse(line)
    fs.appendFileSync('../runs', file + '\\n')
    console.log(JSON.stringify({ id, exitCode: 0, stdout: read(file) }))
  })`
  const project = makeProject(
    Object.fromEntries(Array.from({ length: 2000 }, (_, index) => [`in/${index}.md`, `${index}`])),
  )
  const tasks = {
    pages: { each: 'in/*.md', command: node(worker), worker: 'jsonl', stdout: { file: 'out/{file.name}.html' } },
  }
  const startedAt = performance.now()
  const { log } = await dev(project, tasks, { config: { server: { watch: { ignored: ['**'] } } } })
  expect([ran(project).length, log.text()]).toEqual([2000, expect.stringContaining('pages finished 2,000 files')])
  // A slow run also says every ten seconds how far it is.
  expect(log.items.length).toBeLessThan(12 + Math.floor((performance.now() - startedAt) / 10_000))
  project.write('in/7.md', 'new')
  await log.next(/finished 1 file in/)
  expect([ran(project), project.read('out/7.html')]).toEqual([['in/7.md'], 'new'])
})

test('a file that only looks like an output is still an input, and requests for it do not wait', async () => {
  const rig = await makeRig()
  const project = makeProject({ 'in/a.md': 'a', 'shared.js': '1' })
  const tasks = pages({ command: rig.command(), inputs: '*.js' }, '{file.dir}/{file.name}.js')
  const [{ get }] = await Promise.all([dev(project, tasks), rig.next().then((run) => run.exit())])
  project.write('shared.js', '2')
  await rig.next()
  expect((await get('/shared.js')).text).toMatch(/^2/)
})

test('a fixed stdin file is watched, and an edit made while apply said no is not lost', async () => {
  const project = makeProject({ 'in/a.md': '1', 'in/b.md': '1', head: '<' })
  const asked = makeFeed()
  let isOn = true
  const command = node(`write(args[1], read(0) + read(args[0]))`, '{file}', 'out/{file.name}.html')
  await dev(project, pages({ command, stdin: { file: 'head' }, apply: () => (asked.push(isOn), isOn) }))
  project.write('head', '>')
  await expect.poll(() => project.tree('out')).toEqual({ 'a.html': '>1', 'b.html': '>1' })
  isOn = false
  project.write('in/a.md', '2')
  await asked.next((answer) => !answer)
  isOn = true
  project.write('in/b.md', '2')
  await expect.poll(() => project.tree('out')).toEqual({ 'a.html': '>2', 'b.html': '>2' })
})

test("another config's task of the same name keeps its outputs", async () => {
  const project = makeProject({ 'in/a.md': 'a', 'other/b.md': 'b' })
  await runOnce(project, pages())
  await runOnce(project, pages({ each: 'other/*.md' }))
  expect(project.tree('out')).toEqual({ 'a.html': 'a', 'b.html': 'b' })
})
