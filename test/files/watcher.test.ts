import { expect, test } from 'vitest'
import { exec, start } from '../support/cli.ts'
import { makeProject } from '../support/project.ts'
import { generator } from '../support/scripts.ts'
import { needs } from '../support/system.ts'

const HOST = `import { createServer } from 'vite'
import subprocess from 'vite-plugin-subprocess'
const server = { middlewareMode: true, ws: false, watch: { ignored: ['**'] } }
await createServer({ configFile: false, server, plugins: [subprocess(${JSON.stringify({ gen: generator() })})] })
process.stdin.resume()`

test.skipIf(process.platform !== 'linux')('inputs are polled when the system has no watches left', async (context) => {
  const project = makeProject({ 'in.txt': 'one', 'host.js': HOST }).link({ vite: 'vite' })
  // The limit belongs to the new user namespace alone.
  const script = 'echo 0 > /proc/sys/user/max_inotify_watches && exec "$@"'
  const limited = [needs(context, 'unshare'), '-r', 'sh', '-c', script, 'sh']
  context.skip((await exec(project, [...limited, 'true'])).code !== 0, 'this system allows no user namespaces')
  const { lines } = start(project, [...limited, process.execPath, 'host.js'])
  await lines.next(/no file watches left, so the inputs of "gen" are polled/)
  await lines.next(/gen finished/)
  project.write('in.txt', 'two')
  await lines.next(/gen finished.*in\.txt changed/)
  expect(project.read('gen/out.js')).toBe('export default "two"')
})
