// A command that does nothing by itself. It connects to the test's rig and obeys it, one JSON line an order.
import { spawn } from 'node:child_process'
import { connect } from 'node:net'
import { createInterface } from 'node:readline'

const [port, ...args] = process.argv.slice(2)
const socket = connect(Number(port), '127.0.0.1').setNoDelay()
const reply = (value) => socket.write(`${JSON.stringify(value ?? null)}\n`)
const print = (stream) => (bytes) =>
  new Promise((resolve) => stream.write(Buffer.from(bytes, 'base64'), () => resolve()))

const orders = {
  stdout: print(process.stdout),
  stderr: print(process.stderr),
  exit: (code) => process.exit(code),
  ignore: (signal) => void process.on(signal, () => {}),
  spawn: (options) => spawn(process.execPath, [process.argv[1], port, 'grandchild'], options).unref(),
}

socket.on('error', () => {}).on('close', () => process.exit(99))
reply({ pid: process.pid, args, cwd: process.cwd(), env: process.env })
for await (const line of createInterface({ input: socket })) {
  const [order, value] = JSON.parse(line)
  reply(await orders[order](value))
}
