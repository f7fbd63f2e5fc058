import { expect, test } from 'vitest'
import { run } from '../../src/index.ts'
import { makeRig } from '../support/rig.ts'

test('gives both streams and the exit code', async () => {
  const rig = await makeRig()
  const running = run({ command: rig.command(), onFailure: 'warn' })
  const child = await rig.next()
  await child.stdout('out\n')
  await child.stderr('err\n')
  await child.exit(3)
  expect(await running).toMatchObject({
    status: 'failed',
    exitCode: 3,
    stdout: 'out\n',
    stderr: 'err\n',
    pid: child.pid,
  })
})
