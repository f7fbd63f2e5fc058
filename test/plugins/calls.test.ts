import { describe, expect, test } from 'vitest'
import subprocess from '../../src/index.ts'
import { HOSTS } from '../hosts/hosts.ts'
import { exec } from '../support/cli.ts'
import { makeProject, REPO } from '../support/project.ts'
import { makeRig } from '../support/rig.ts'
import { counted, generator, node, runsOf } from '../support/scripts.ts'
import { dev } from '../support/vite.ts'

const READER = {
  loud: {
    command: counted('loud', `process.stdout.write(read('gen/out.js').toUpperCase())`),
    inputs: 'gen',
    as: 'text',
  },
  notes: { command: node(`console.log('noted')`), convert: '*.note', as: 'text' },
}
const WRITER = {
  gen: generator(),
  other: { command: node(`console.log('other')`), as: 'text' },
  memos: { command: node(`console.log('memoed')`), convert: '*.{memo,other}', as: 'text' },
}
const FILES = {
  'in.txt': 'first',
  'a.note': '',
  'a.memo': '',
  'main.js': `import loud from 'virtual:subprocess/loud'\nimport other from 'virtual:subprocess/other'
import note from './a.note'\nimport memo from './a.memo'\nconsole.log(loud, other, note, memo)`,
}

function twoCalls(host, options = {}) {
  const calls = `[subprocess(${JSON.stringify(READER)}), subprocess(${JSON.stringify(WRITER)}, ${JSON.stringify(options)})]`
  const config = host.config(calls, `{ dir: 'dist', entryFileNames: 'main.js' }`)
  const text = `import subprocess from 'vite-plugin-subprocess'\nexport default ${config}`
  return makeProject({ ...FILES, [host.file]: text }).link(host.links)
}

describe.each([
  ['the same options', {}],
  ['other options', { concurrency: 1 }],
])('two calls with %s, the reader first', (_, options) => {
  test.each([HOSTS[2], HOSTS[3], HOSTS[5]])('are ordered by $name, and both give modules', async (host) => {
    const project = twoCalls(host, options)
    const { code, text } = await exec(project, host.build)
    expect([code, runsOf(project)], text).toEqual([0, ['gen', 'loud']])
    expect(project.read('dist/main.js')).toMatch(/^(?=[^]*FIRST)(?=[^]*other)(?=[^]*noted)(?=[^]*memoed)/)
  })

  test('are ordered on the command line', async () => {
    const project = twoCalls(HOSTS[2], options)
    const { code, text } = await exec(project, [process.execPath, `${REPO}/dist/cli.mjs`, 'run'])
    expect([code, runsOf(project)], text).toEqual([0, ['gen', 'loud']])
  })

  test('are ordered in dev', async () => {
    const project = makeProject(FILES)
    const { server, log } = await dev(project, READER, { plugins: [subprocess(WRITER, options)] })
    const loud = async () => (await server.ssrLoadModule('virtual:subprocess/loud')).default
    expect(await loud()).toContain('FIRST')
    project.write('in.txt', 'second')
    await log.next(/loud finished.*changed/)
    expect([await loud(), runsOf(project)]).toEqual([expect.stringContaining('SECOND'), ['gen', 'loud', 'gen', 'loud']])
  })

  describe('while the writer runs again in dev', () => {
    async function halfWay() {
      const rig = await makeRig()
      const project = makeProject({ ...FILES, 'gen/out.js': 'first', 'clock.txt': '1' })
      const gen = { command: rig.command(), inputs: 'in.txt', outputs: 'gen/**' }
      const clock = { command: node(''), inputs: 'clock.txt' }
      const [host] = await Promise.all([
        dev(project, { loud: READER.loud, clock }, { plugins: [subprocess({ gen }, options)] }),
        rig.next().then((run) => run.exit()),
      ])
      await host.get('/@id/virtual:subprocess/loud')
      project.write('in.txt', 'second')
      const run = await rig.next()
      project.write('gen/out.js', 'sec')
      return { ...host, project, run }
    }

    test('the reader waits, and so does a request for its module', async () => {
      const { project, run, get, log } = await halfWay()
      const response = get('/@id/virtual:subprocess/loud.subprocess.js')
      // By the time that this task has run, the reader would have started.
      project.write('clock.txt', '2')
      await log.next(/clock finished.*changed/)
      project.write('gen/out.js', 'second')
      await run.exit()
      expect([(await response).text, runsOf(project)]).toEqual([expect.stringContaining('SECOND'), ['loud', 'loud']])
    })

    test('its failure keeps the reader from running', async () => {
      const { project, run, log } = await halfWay()
      await run.exit(1)
      await log.next(/loud.*skipped/)
      expect(runsOf(project)).toEqual(['loud'])
    })
  })
})
