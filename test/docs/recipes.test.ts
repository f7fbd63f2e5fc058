import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { makeInstalledProject, TSC, VITE } from '../playground/copy.ts'
import { exec } from '../support/cli.ts'
import { REPO } from '../support/project.ts'
import { freePort, needs } from '../support/system.ts'

const PAGE = readFileSync(`${REPO}/docs/recipes.md`, 'utf8')
/** A code block is a file where a line with only its name stands above it. */
const FILE = /^`([^`\n]+)`:\n\n```\w+\n(.*?)^```$/gms

const RECIPES = Object.fromEntries(
  PAGE.split(/^## /m)
    .slice(1)
    .map((section) => [
      section.split('\n')[0],
      Object.fromEntries([...section.matchAll(FILE)].map(([, name, code]) => [name, code])),
    ]),
)

/** What Vite's template would bring. */
const TEMPLATE = {
  'index.html': '<script type="module" src="/src/main.ts"></script>',
  'tsconfig.json': JSON.stringify({ extends: `${REPO}/tsconfig.json`, include: ['src', 'vite.config.ts'] }),
}

/** Builds the recipe and checks its types. */
async function cook(files, env = {}) {
  const project = makeInstalledProject({ ...TEMPLATE, ...files })
  const { code, text } = await exec(project, [...VITE, 'build'], { env })
  expect(code, text).toBe(0)
  expect(await exec(project, TSC)).toMatchObject({ code: 0, text: '' })
  return project
}

const asset = (project, extension) => Object.keys(project.tree('dist/assets')).find((name) => name.endsWith(extension))

/** What the bundle prints. The stub is for Vite's module preload polyfill. */
async function printed(project) {
  const stub = 'globalThis.document = { createElement: () => ({ relList: { supports: () => true } }) }'
  const script = `${stub}; import('./dist/assets/${asset(project, '.js')}')`
  return (await exec(project, [process.execPath, '-e', script])).text
}

const CHECKS = {
  async Protobuf(files) {
    expect(await printed(await cook(files))).toBe('{"item":"tea","count":2}')
  },

  async 'OpenAPI from a file'(files) {
    const project = await cook(files)
    const types = project.read('src/generated/api.ts')
    expect(types).toContain('item: string')

    project.write('openapi.yaml', 'openapi: [')
    expect(await exec(project, [...VITE, 'build'])).toMatchObject({ code: 1 })
    expect(project.read('src/generated/api.ts')).toBe(types)
  },

  async 'OpenAPI from a running API'(files, context) {
    needs(context, 'python3', 'python')
    const app = {
      'api/server.py': readFileSync(`${REPO}/playground/api/server.py`),
      'src/main.ts': readFileSync(`${REPO}/playground/src/api.ts`),
    }
    const project = await cook({ ...files, ...app }, { API_PORT: await freePort() })
    expect(project.read('src/generated/api.ts')).toContain('"/api/notices"')
  },

  async Python(files, context) {
    needs(context, 'python3', 'python')
    expect(await printed(await cook(files))).toBe('5')
  },

  async Graphviz(files, context) {
    needs(context, 'dot')
    const project = await cook(files)
    const picture = asset(project, '.svg')
    expect(project.read(`dist/assets/${picture}`)).toContain('>packed</text>')
    expect(project.read(`dist/assets/${asset(project, '.js')}`)).toContain(`/assets/${picture}`)
  },
}

test('each recipe on the page has a check', () => {
  expect(Object.keys(RECIPES)).toEqual(Object.keys(CHECKS))
})

test.for(Object.keys(CHECKS))('%s', (name, context) => CHECKS[name](RECIPES[name], context))
