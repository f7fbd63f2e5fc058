import { once } from 'node:events'
import { createServer } from 'node:net'
import path from 'node:path'
import { createInterface } from 'node:readline'
import { onTestFinished } from 'vitest'

const PUPPET = path.join(import.meta.dirname, 'puppet.mjs')

/** Fake commands that are real processes. The test decides when each one prints and exits. */
export async function makeRig() {
  const runs = []
  const sockets = []
  const waiting = []
  let taken = 0

  const server = createServer(async (socket) => {
    sockets.push(socket.setNoDelay().on('error', () => {}))
    const gone = new Promise((resolve) => socket.on('close', resolve))
    const replies = createInterface({ input: socket })
      .on('error', () => {})
      [Symbol.asyncIterator]()
    const nextReply = () =>
      replies.next().then(
        ({ value }) => value,
        () => undefined,
      )
    const order = (...words) => {
      socket.write(`${JSON.stringify(words)}\n`)
      return Promise.race([nextReply(), gone])
    }
    const hello = await nextReply()
    if (!hello) return
    runs.push({
      ...JSON.parse(hello),
      /** Resolves when the process has ended. */
      gone,
      stdout: (data) => order('stdout', Buffer.from(data).toString('base64')),
      stderr: (data) => order('stderr', Buffer.from(data).toString('base64')),
      exit: (code = 0) => order('exit', code),
      ignore: (signal) => order('ignore', signal),
      /** Starts a grandchild, which arrives through `next()` as well. */
      spawn: (options = { stdio: 'inherit' }) => order('spawn', options),
    })
    for (const wake of waiting.splice(0)) wake()
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => {
    for (const socket of sockets) socket.destroy()
    server.close()
  })

  return {
    /** Every process that has started so far. */
    runs,
    command: (...args) => [process.execPath, PUPPET, String(server.address().port), ...args],
    /** The next process to start. */
    async next() {
      const index = taken++
      while (!runs[index]) await new Promise((resolve) => waiting.push(resolve))
      return runs[index]
    },
  }
}
