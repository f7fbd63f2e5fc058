import { existsSync, readFileSync } from 'node:fs'
import { createServer } from 'node:net'
import path from 'node:path'

export const isWindows = process.platform === 'win32'

export function findTool(name) {
  const folders = [...process.env.PATH.split(path.delimiter), '/usr/sbin']
  return folders.map((folder) => path.join(folder, isWindows ? `${name}.exe` : name)).find(existsSync)
}

/** The path of the first of these tools that is there. Without one the test skips, or fails in CI on Linux. */
export function needs(context, ...names) {
  const found = names.map(findTool).find(Boolean)
  if (found) return found
  if (process.env.CI && process.platform === 'linux') throw new Error(`CI must have ${names[0]}`)
  context.skip(`${names[0]} is not installed`)
}

/** A zombie is not alive: in a container without an init it never goes away. */
export function isAlive(pid) {
  try {
    process.kill(pid, 0)
    return process.platform !== 'linux' || !/\) Z/.test(readFileSync(`/proc/${pid}/stat`, 'latin1'))
  } catch {
    return false
  }
}

export async function freePort() {
  const server = createServer()
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve))
  const { port } = server.address()
  await new Promise((resolve) => server.close(resolve))
  return port
}
