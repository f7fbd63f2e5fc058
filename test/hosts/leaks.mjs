// Prints what the process holds before and after many reruns and restarts.
import fs from 'node:fs'
import { setTimeout } from 'node:timers/promises'
import { createServer } from 'vite'
import subprocess from '../../dist/index.mjs'

let onFinished = () => {}
const info = (text) => /gen (finished|is cached)/.test(text) && onFinished()
const server = await createServer({
  configFile: false,
  customLogger: { info, warn: console.error, warnOnce: console.error, error: console.error, clearScreen() {} },
  server: { middlewareMode: true, ws: false },
  optimizeDeps: { noDiscovery: true },
  plugins: [subprocess({ gen: { command: ['cp', 'in/a', 'out'], inputs: 'in', outputs: 'out', debounce: 0 } })],
})

let edits = 0
async function rerun() {
  const finished = new Promise((resolve) => (onFinished = resolve))
  fs.writeFileSync('in/a', `${edits++}`)
  await finished
  // An edit in the same tick of the clock as the end of a run is put down to that run.
  await setTimeout(7)
}

function holdings() {
  const details = fs
    .readdirSync('/proc/self/fdinfo')
    .map((fd) => fs.existsSync(`/proc/self/fdinfo/${fd}`) && fs.readFileSync(`/proc/self/fdinfo/${fd}`, 'utf8'))
  return {
    descriptors: details.length,
    watches: details.join().split('inotify wd').length,
    listeners: process.eventNames().reduce((sum, name) => sum + process.listenerCount(name), 0),
  }
}

/** Closing handles go by themselves a moment after the last run. */
async function measure() {
  for (let last, same = 0; same < 6; await setTimeout(100)) {
    const now = JSON.stringify(holdings())
    same = now === last ? same + 1 : 0
    last = now
  }
  globalThis.gc()
  return { ...holdings(), heapMB: process.memoryUsage().heapUsed / 1e6 }
}

async function around(times, action) {
  for (let round = 0; round < times / 5; round++) await action()
  const before = await measure()
  for (let round = 0; round < times; round++) await action()
  return [before, await measure()]
}

console.log(JSON.stringify({ reruns: await around(1000, rerun), restarts: await around(50, () => server.restart()) }))
await server.close()
