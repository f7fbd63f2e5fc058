import { utimesSync } from 'node:fs'
import { dirname, normalize } from 'node:path'
import { stripVTControlCharacters } from 'node:util'
import * as vite8 from 'vite'
import { expect, onTestFinished } from 'vitest'
import subprocess from '../../src/index.ts'
import { makeFeed } from './feed.ts'
import { freePort } from './system.ts'

export const VITES = {
  'Vite 6': () => import('../hosts/node_modules/vite6/dist/node/index.js'),
  'Vite 7': () => import('../hosts/node_modules/vite7/dist/node/index.js'),
  'Vite 8': async () => vite8,
}

/** A logger whose messages, as `level: text`, a test can wait for. */
function makeLog() {
  const log = makeFeed()
  const at = (level) => (text) => log.push(`${level}: ${stripVTControlCharacters(String(text))}`)
  const logger = { info: at('info'), warn: at('warn'), warnOnce: at('warn'), error: at('error') }
  return {
    log: Object.assign(log, { text: () => log.items.join('\n') }),
    customLogger: { ...logger, clearScreen() {}, hasErrorLogged: () => false, hasWarned: false },
  }
}

function configure(project, tasks, { options, plugins = [], config = {} }, defaults) {
  const { log, customLogger } = makeLog()
  const base = {
    root: project.root,
    configFile: false,
    customLogger,
    // Vite 8 prints its progress past any logger, unless the level forbids it.
    logLevel: 'warn',
    plugins: [subprocess(tasks, options), ...plugins],
  }
  return { log, inline: vite8.mergeConfig({ ...base, ...defaults }, config) }
}

/** Builds `main.js`. Gives the error instead of throwing it. */
export async function build(project, tasks, { vite = vite8, ...settings } = {}) {
  if (!project.exists('main.js')) project.write('main.js', 'console.log("main")')
  const output = { entryFileNames: '[name].js' }
  const defaults = {
    build: { reportCompressedSize: false, minify: false, rollupOptions: { input: project.path('main.js'), output } },
  }
  const { log, inline } = configure(project, tasks, settings, defaults)
  const error = await vite.build(inline).then(
    () => undefined,
    (thrown) => thrown.errors?.[0] ?? thrown,
  )
  return { error, log, text: log.text() }
}

/** A dev server that is not listening yet. It is closed when the test ends. */
export async function prepareDev(project, tasks, { vite = vite8, ...settings } = {}) {
  const port = await freePort()
  const defaults = { server: { host: '127.0.0.1', port, strictPort: true }, optimizeDeps: { noDiscovery: true } }
  const { log, inline } = configure(project, tasks, settings, defaults)
  const server = await vite.createServer(inline)
  // One that is closed while it starts goes on to listen, which must not keep the process alive.
  onTestFinished(() => server.close().then(() => void server.httpServer?.unref()))
  const url = `http://127.0.0.1:${port}`
  return {
    server,
    log,
    url,
    async get(path) {
      const response = await fetch(url + path, { headers: { connection: 'close' } })
      return { status: response.status, type: response.headers.get('content-type'), text: await response.text() }
    },
    /** What the server sends to the browser from now on. */
    async payloads() {
      const feed = makeFeed()
      const { default: WebSocket } = await import('ws')
      const socket = new WebSocket(`ws://127.0.0.1:${port}/?token=${server.config.webSocketToken}`, 'vite-hmr')
      socket.on('message', (data) => feed.push(JSON.parse(data))).on('error', () => {})
      onTestFinished(() => socket.terminate())
      await feed.next(({ type }) => type === 'connected')
      return feed
    },
  }
}

export async function dev(project, tasks, settings = {}) {
  const prepared = await prepareDev(project, tasks, settings)
  await prepared.server.listen()
  return prepared
}

/** Vite lists a folder and only then watches it. It learns of a file from in between at the folder's next event. */
export async function watched(server, folder, names) {
  // Only on Linux is a folder's own watch told of a new time.
  let isListening = process.platform !== 'linux'
  server.watcher.on('raw', (_event, _name, details) => (isListening ||= details?.watchedPath === folder))
  const list = () => {
    for (const each of [dirname(folder), folder]) utimesSync(each, new Date(), new Date())
    return isListening && server.watcher.getWatched()[normalize(folder)]?.sort()
  }
  await expect.poll(list).toEqual(names)
}
