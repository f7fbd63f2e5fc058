import fs from 'node:fs'
import { rollup } from 'rollup'
import { expect, test } from 'vitest'
import subprocess from '../../src/index.ts'
import { post } from '../console/client.ts'
import { makeProject } from '../support/project.ts'
import { makeRig } from '../support/rig.ts'
import { counted, node, runsOf } from '../support/scripts.ts'
import { dev, prepareDev, watched } from '../support/vite.ts'

test('files that wait for a service leave a slot for what the service waits for', async () => {
  const rig = await makeRig()
  const project = makeProject({ prep: '1', 'in/a': '', 'in/b': '' })
  const tasks = {
    prep: { command: counted('prep'), inputs: 'prep' },
    api: { command: node('setInterval(() => {}, 1000)'), service: true, dependsOn: 'prep' },
    pages: { command: rig.command(), each: 'in/*', dependsOn: 'api' },
  }
  const { server, log } = await prepareDev(project, tasks, { options: { concurrency: 1 } })
  void server.listen()
  const first = await rig.next()
  project.write('prep', '2')
  await first.stdout('go on\n')
  await log.next(/go on/)
  await first.exit()
  await rig.next()
  expect(runsOf(project)).toEqual(['prep', 'prep'])
})

test('two builds at once with one plugin object each get their own verdict', async () => {
  const rig = await makeRig()
  const project = makeProject({ 'main.js': '1' })
  const plugins = subprocess({ gen: rig.command() }, { root: project.root })
  const build = () =>
    rollup({ input: project.path('main.js'), plugins, logLevel: 'silent' }).then(
      (bundle) => bundle.close(),
      ({ message }) => message,
    )
  const [one, first] = [build(), await rig.next()]
  const [two, second] = [build(), await rig.next()]
  await Promise.all([first.exit(4), second.exit()])
  expect([await one, await two]).toEqual([expect.stringContaining('exit code 4'), undefined])
})

test('an onwarn that throws fails the build with its own error', async () => {
  const project = makeProject({ 'main.js': '1' })
  const plugins = subprocess({ gen: node('console.error(1)') }, { root: project.root })
  const onwarn = () => {
    throw new Error('no warnings here')
  }
  await expect(rollup({ input: project.path('main.js'), plugins, onwarn })).rejects.toThrow('no warnings here')
})

test('an input that comes and goes during a run gives one more', async (context) => {
  context.skip(process.platform !== 'linux', 'other systems report events too late to tell')
  const rig = await makeRig()
  const project = makeProject({ 'in/a': '' })
  void (await prepareDev(project, { gen: { command: rig.command(), inputs: 'in' } })).server.listen()
  const first = await rig.next()
  project.write('in/b', '')
  project.remove('in/b')
  await first.exit()
  expect((await rig.next()).pid).not.toBe(first.pid)
})

test.each([
  ['removes them', `process.on('SIGTERM', finish)`],
  ['leaves them, as on Windows', ''],
])("with interrupt, a tool's own scratch files do not stop it for ever, if a stopped run %s", async (_, onStop) => {
  const code = `const scratch = 'in/' + process.pid, finish = () => (fs.rmSync(scratch), process.exit())
${onStop}
write(scratch, ''), setTimeout(finish, 300)`
  const { log } = await dev(makeProject({ 'in/a': '' }), {
    gen: { command: node(code), inputs: 'in', interrupt: true },
  })
  expect(log.items.at(-1)).toContain('gen finished')
})

test('a linked folder is found again after it was deleted', async () => {
  const project = makeProject({ '../shared/a.txt': '1', 'in/.keep': '' })
  fs.symlinkSync(project.path('../shared'), project.path('in/shared'), 'junction')
  const { log } = await dev(project, { gen: { command: node(''), inputs: 'in/**/*.txt' } })
  project.remove('../shared')
  await log.next(/a\.txt was removed/)
  project.write('../shared/a.txt', '2')
  expect(await log.next(/finished/)).toContain('in/shared/a.txt was added')
})

test('watchChange without inputs runs for a deletion', async () => {
  const project = makeProject({ 'a.js': '' })
  const { log, server } = await dev(project, { any: { command: node(''), hook: 'watchChange' } })
  await watched(server, project.root, expect.arrayContaining(['a.js']))
  project.remove('a.js')
  expect(await log.next(/any finished/)).toContain('a.js was removed')
})

test('{changed} is all inputs when a dependency has changed too', async () => {
  const project = makeProject({ 'in/a': '1', 'in/b': '1', version: '1' })
  const { log } = await dev(project, {
    first: { command: node(''), inputs: 'version' },
    gen: { command: node('console.log(args.join())', '{changed}'), inputs: 'in', dependsOn: 'first' },
  })
  log.skip()
  project.write('in/a', '2')
  project.write('version', '2')
  expect(await log.next(/gen \|/)).toBe('info: gen | in/a,in/b')
})

test("reload: 'server' does nothing for a run during start-up", async () => {
  const project = makeProject()
  const { log } = await dev(project, {
    env: { command: counted('env'), hook: 'manual', reload: 'server' },
    gen: { command: node(''), dependsOn: 'env' },
  })
  expect([runsOf(project), log.text()]).toEqual([['env'], expect.not.stringContaining('restart')])
})

test('a converter works while a task that only might write its files has failed, and can be stopped', async () => {
  const rig = await makeRig()
  const project = makeProject({ 'a.note': '' })
  const { get, url } = await dev(project, {
    gen: { command: node('process.exit(1)'), outputs: 'gen/**' },
    notes: { command: rig.command(), convert: '**/*.note', as: 'text' },
  })
  const response = get('/a.note?import')
  const run = await rig.next()
  await post(`${url}/__subprocess/stop`, { task: 'notes' })
  await run.gone
  expect((await response).status).toBe(500)
})
