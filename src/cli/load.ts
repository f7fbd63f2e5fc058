import { readFileSync, rmdirSync } from 'node:fs'
import { createRequire } from 'node:module'
import path from 'node:path'
import { pathToFileURL } from 'node:url'
import type { UserConfig } from 'vite'
import { toList, type OneOrMany } from '../config/command-options.ts'
import { absolute, ancestors, isFile, stat } from '../files/paths.ts'
import { folderOf, type OutputOptions } from '../plugins/build/round.ts'
import { groupCalls } from '../plugins/calls.ts'
import { findConfigFile } from '../plugins/frameworks/entry.ts'
import { rollupProject, viteProject } from '../plugins/project.ts'
import type { Config, Origin } from '../plugins/session.ts'
import { quietly, Refusal } from '../support/errors.ts'

/** The tasks of one scheduler. */
export type Loaded = Origin

const HOSTS = ['vite', 'astro', 'nuxt', 'rollup', 'rolldown']

/** What Vite's, Astro's and Nuxt's config files export. */
type Exported = UserConfig & {
  vite?: UserConfig
  integrations?: unknown
  modules?: unknown
  srcDir?: string
  dir?: { public?: string }
}

async function configsIn(plugins: unknown): Promise<Config[]> {
  const value = await plugins
  if (Array.isArray(value)) return (await Promise.all(value.map(configsIn))).flat()
  return toList((value as { api?: { subprocess?: Config } } | undefined)?.api?.subprocess).slice()
}

/** Nuxt gives Vite its source folder as the root. The module takes the project's. */
async function nuxtCalls(file: string, { modules, vite, srcDir, dir }: Exported): Promise<Config[]> {
  const root = path.dirname(file)
  const source = absolute(root, srcDir ?? (stat(`${root}/app`)?.isDirectory() ? 'app' : '.'))
  const known = { root, publicDir: absolute(root, dir?.public ?? 'public'), outDir: `${root}/.output/public` }
  return [
    ...(await configsIn(vite?.plugins)).map((call) => ({ ...call, known: { root: source } })),
    ...(await configsIn(modules)).map((call) => ({ ...call, known })),
  ]
}

async function loadVite(file: string, entry: string, givenMode: string | undefined): Promise<Loaded[]> {
  const imported = (await import(pathToFileURL(entry).href)) as typeof import('vite')
  const mode = givenMode ?? 'production'
  const isNuxt = path.basename(file).startsWith('nuxt.')
  process.env.NODE_ENV ??= 'production'
  if (isNuxt) Object.assign(globalThis, { defineNuxtConfig: (config: unknown) => config })
  // Vite bundles the config into a folder that it leaves behind.
  const litter = ancestors(path.dirname(file))
    .map((folder) => `${folder}/node_modules/.vite-temp`)
    .filter((folder) => !stat(folder))
  process.once('exit', () => litter.forEach((folder) => quietly(() => rmdirSync(folder))))
  const loaded = await imported.loadConfigFromFile({ command: 'build', mode }, file, undefined, 'silent')
  const exported: Exported = loaded!.config
  // Astro and Nuxt keep Vite's config under this key.
  const user = exported.vite ?? (isNuxt || exported.integrations ? {} : exported)
  // Without the plugins, which may write files or start processes as soon as they see a config.
  const inline = {
    ...(path.basename(file).startsWith('astro.') && { envPrefix: 'PUBLIC_' }),
    ...user,
    mode: givenMode ?? user.mode,
    plugins: [],
    configFile: false as const,
    logLevel: 'silent' as const,
  }
  const config = { ...(await imported.resolveConfig(inline, 'build', 'production', 'production')), configFile: file }
  const calls = await (isNuxt ? nuxtCalls(file, exported) : configsIn([user.plugins, exported.integrations]))
  return groupCalls(calls, (call) => viteProject(config, call))
}

interface RollupConfig {
  plugins?: unknown
  output?: OneOrMany<OutputOptions>
}

async function loadRollup(file: string, mode: string | undefined): Promise<Loaded[]> {
  const exported: unknown = await ((await import(pathToFileURL(file).href)) as { default: unknown }).default
  const builds = toList((await (typeof exported === 'function' ? exported({}) : exported)) as OneOrMany<RollupConfig>)
  const loaded: Loaded[] = []
  const seen = new Set<Config>()
  for (const build of builds) {
    const [outDir] = toList(build.output).map((output) => folderOf(output))
    const calls = (await configsIn(build.plugins)).filter((call) => !seen.has(call) && seen.add(call))
    const groups = groupCalls(calls, ({ options }) => rollupProject(options, outDir, file))
    loaded.push(...groups.map((each) => ({ ...each, project: { ...each.project, mode: mode ?? each.project.mode } })))
  }
  return loaded
}

/** The project's own Vite, as ESM, or the one that its framework depends on. */
function findVite(file: string): string | undefined {
  const follow = (names: string[]): string | undefined =>
    quietly(() => names.reduce((from, name) => createRequire(from).resolve(name), file))
  const ways = [[], ['astro/package.json'], ['nuxt/package.json', '@nuxt/vite-builder']]
  const manifest = ways.map((way) => follow([...way, 'vite/package.json'])).find(Boolean)
  return manifest && path.join(path.dirname(manifest), 'dist/node/index.js')
}

export async function loadTasks(given: string | undefined, mode: string | undefined): Promise<Loaded[]> {
  const file = given ? absolute(given) : HOSTS.map((host) => findConfigFile('.', host)).find(Boolean)
  if (!file) throw new Refusal(`Found no vite.config.* or rollup.config.* in ${process.cwd()}. Name one with --config.`)
  if (!isFile(file)) throw new Refusal(`The config file ${file} does not exist.`)

  const name = given ?? path.basename(file)
  const vite = findVite(file)
  const isNamed = (pattern: RegExp): boolean => pattern.test(path.basename(file))
  const needsVite = isNamed(/^(?:vite|nuxt\.|astro\.)/)
  if (needsVite && !vite) throw new Refusal(`${name} needs Vite, which is not installed here.`)
  const text = readFileSync(file, 'utf8')
  const looksLikeRollup = /\binput\b/.test(text) && /\boutput\b/.test(text) && !/roll(?:up|down)Options/.test(text)
  const isRollup = !needsVite && (isNamed(/roll/) || looksLikeRollup)
  const loaded = vite && !isRollup ? await loadVite(file, vite, mode) : await loadRollup(file, mode)
  if (loaded.length === 0) throw new Refusal(`${name} does not use vite-plugin-subprocess.`)
  return loaded
}
