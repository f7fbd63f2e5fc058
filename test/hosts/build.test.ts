import { describe, expect, test } from 'vitest'
import { exec, start } from '../support/cli.ts'
import { makeProject } from '../support/project.ts'
import { counted, generator, node, runsOf } from '../support/scripts.ts'
import { configure, HOSTS } from './hosts.ts'

const FILES = { 'main.js': `import value from './gen/out.js'\nconsole.log(value)`, 'in.txt': 'first' }
const listing = `fs.appendFileSync('../runs', path.basename(args[0]) + ': ' + fs.readdirSync(args[0]) + '\\n')`

const HOOKED = {
  gen: generator({ cache: false }),
  end: { command: counted('end'), hook: 'buildEnd' },
  write: { command: node(listing, '{outDir}'), hook: 'writeBundle' },
  close: { command: counted('close'), hook: 'closeBundle' },
  error: { command: counted('error'), hook: 'buildError' },
  manual: { command: counted('manual'), hook: 'manual' },
  change: { command: counted('change'), hook: 'watchChange', inputs: 'other.txt' },
  serve: { command: counted('serve'), apply: 'serve' },
}

describe.each(HOSTS)('$name', (host) => {
  test('runs each hook once, however many outputs there are', async () => {
    const project = makeProject(FILES)
    configure(project, host, HOOKED, { folders: ['dist', 'dist', 'other'] })
    const { code, text } = await exec(project, host.build)
    expect(code, text).toBe(0)
    const runs = runsOf(project)
    expect([runs[0], runs[1], runs.at(-1)]).toEqual(['gen', 'end', 'close'])
    expect(runs.slice(2, -1).sort()).toEqual(['dist: main.js,main1.js', 'other: main2.js'])
    expect(project.read('dist/main.js')).toContain('first')
    expect(text).toMatch(/gen finished in \d+/)
  })

  test('a failure ends the build, points at the line, and runs buildError alone', async () => {
    const project = makeProject({ ...FILES, 'in.txt': 'bad' })
    configure(project, host, { ...HOOKED, after: { command: counted('after'), dependsOn: 'gen' } })
    const { code, text } = await exec(project, host.build)
    expect(code).toBe(1)
    expect(text).toContain('gen failed with exit code 3')
    expect(text).toContain('in.txt:1:2')
    expect(text).toContain('> 1 | bad')
    expect(runsOf(project)).toEqual(['gen', 'error'])
  })

  test.each(['transform', 'generateBundle', 'writeBundle'])('a throw in %s runs no closeBundle task', async (hook) => {
    const project = makeProject(FILES)
    const { gen, close, error } = HOOKED
    configure(project, host, { gen, close, error }, { plugin: `{ name: 'x', ${hook}() { throw new Error('no') } }` })
    expect((await exec(project, host.build)).code).toBe(1)
    expect(runsOf(project)).toEqual(['gen', 'error'])
  })

  test('a failure in closeBundle fails the build, and stderr with exit code 0 is a warning', async () => {
    const project = makeProject({ 'main.js': 'console.log(1)' })
    const close = { command: node('process.exit(2)'), hook: 'closeBundle' }
    configure(project, host, { warns: node('console.error("mind", "the gap")'), close })
    const { code, text } = await exec(project, host.build)
    expect(code).toBe(1)
    expect(text).toContain('close failed with exit code 2')
    expect(text.match(/mind the gap/g)).toHaveLength(1)
  })

  test('bundles virtual modules, converted files and assets', async () => {
    const main = `import data from 'virtual:subprocess/data'
import loud from './note.txt'
import url from 'virtual:subprocess/logo'
console.log(JSON.stringify([data, loud, url]))`
    const project = makeProject({ 'main.js': main, 'note.txt': 'hello' })
    configure(project, host, {
      data: { command: node('console.log(JSON.stringify({ a: 1 }))'), as: 'json' },
      loud: {
        command: node('process.stdout.write(read(args[0]).toUpperCase())', '{file}'),
        convert: '*.txt',
        as: 'text',
      },
      logo: { command: node('console.log("<svg/>".replace("/", " /"))'), as: 'asset' },
    })
    expect(await exec(project, host.build)).toMatchObject({ code: 0 })
    const [data, loud, url] = JSON.parse((await exec(project, [process.execPath, 'dist/main.js'])).stdout)
    expect([data, loud]).toEqual([{ a: 1 }, 'HELLO'])
    expect(project.read(`dist/${/assets\/logo-[\w-]+\.svg$/.exec(url)}`)).toBe('<svg />\n')
  })

  test('the watcher recovers from a failed first build, and does not loop on an imported output', async () => {
    const project = makeProject({ ...FILES, 'in.txt': 'bad', 'other.txt': '' })
    const { gen, close, change } = HOOKED
    const always = counted('always', `write('stamp.js', 'console.log(' + Date.now() + ')')`)
    project.write('main.js', `${FILES['main.js']}\nimport './stamp.js'`)
    configure(project, host, { gen, close, change, always }, { folders: ['dist', 'other'] })
    const { lines } = start(project, [...host.build, '--watch'])
    await lines.next(/gen failed with exit code 3/)
    for (const text of ['second', 'third']) {
      project.write('in.txt', text)
      await expect.poll(() => project.read('other/main1.js')).toContain(text)
      await lines.next(/close finished/)
    }
    project.write('other.txt', 'changed')
    await lines.next(/change finished/)
    project.write('main.js', 'console.log("by hand")')
    await expect.poll(() => project.read('dist/main.js')).toContain('by hand')
    expect(
      runsOf(project)
        .filter((name) => name !== 'close')
        .sort(),
    ).toEqual(['always', 'change', 'gen', 'gen', 'gen'])
  })

  test('the watcher follows inputs that its own `include` leaves out', async () => {
    const project = makeProject({ ...FILES, 'in.txt': 'bad' })
    configure(project, host, { gen: HOOKED.gen })
    const config = project
      .read(host.file)
      .replace(host.isVite ? 'minify:' : "input: 'main", `watch: { include: '**/main.js' }, $&`)
    project.write(host.file, config)
    const { lines } = start(project, [...host.build, ...(host.isVite ? [] : ['--watch'])])
    await lines.next(/gen failed/)
    project.write('in.txt', 'second')
    await expect.poll(() => project.read('dist/main.js')).toContain('second')
  })

  test.runIf(host.isVite)("a build from within writeBundle, as SvelteKit's, is part of the outer one", async () => {
    const project = makeProject(FILES)
    const inner = `{ build: { rollupOptions: { output: { dir: 'inner' } } } }`
    const plugin = `{ name: 'nest', async writeBundle() {
      if (!globalThis.isInner) (globalThis.isInner = true), await (await import('vite')).build(${inner})
    } }`
    configure(project, host, HOOKED, { plugin })
    project.write(host.file, project.read(host.file).replace(/output: \[(.*?)\] \}/, 'output: $1 }'))
    const { code, text } = await exec(project, host.build)
    expect(code, text).toBe(0)
    expect(runsOf(project)).toEqual(['gen', 'end', 'inner: main.js', 'dist: main.js', 'close'])
  })

  test.runIf(host.isVite).each([
    ['all environments', '{}', ['dist', 'server']],
    [
      'those that buildApp picks',
      '{ buildApp: async (app) => void (await app.build(app.environments.ssr)) }',
      ['server'],
    ],
  ])('runs once for an app that builds %s', async (_, builder, folders) => {
    const project = makeProject(FILES)
    const extra = `builder: ${builder}, environments: { ssr: { build: { rollupOptions: { input: 'main.js' } } } }`
    configure(project, host, HOOKED, { extra })
    const config = project
      .read(host.file)
      .replace(/, output: \[.*?\] \}/, ' }')
      .replace('ssr: { build: {', `$& outDir: 'server',`)
    project.write(host.file, config)
    const { code, text } = await exec(project, host.build)
    expect(code, text).toBe(0)
    expect(runsOf(project).map((line) => line.split(':')[0])).toEqual(['gen', 'end', ...folders, 'close'])
  })
})
