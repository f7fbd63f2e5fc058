import { tmpdir } from 'node:os'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { expect, onTestFinished, test } from 'vitest'
import { run } from '../../src/index.ts'
import { launch } from '../../src/process/launch.ts'
import { useReaper } from '../../src/process/reaper.ts'
import { failure, posixOnly } from '../support/commands.ts'
import { withGrowingLimit } from '../support/limits.ts'
import { makeRig } from '../support/rig.ts'
import { isAlive } from '../support/system.ts'

async function family(options = {}, spawn = { stdio: 'inherit' }) {
  const rig = await makeRig()
  const running = run({ command: rig.command(), ...options })
  const members = [await rig.next()]
  while (members.length < 3) {
    await members.at(-1).spawn(spawn)
    members.push(await rig.next())
  }
  return { running, members, living: () => members.filter(({ pid }) => isAlive(pid)) }
}

test.for([
  ['in its group', {}, { stdio: 'inherit' }],
  ['that left its group', {}, { stdio: 'ignore', detached: true }],
  ['that shares our group', { stdin: 'inherit' }, { stdio: 'ignore' }],
])('stopping ends a whole tree %s', async ([, options, spawn]) => {
  const { running, living } = await family(options, spawn)
  running.stop()
  expect((await running).status).toBe('stopped')
  expect(living()).toEqual([])
})

test("an exited child's id, which may be given to a stranger, is not killed with the host", async () => {
  const { reaper, release } = useReaper()
  onTestFinished(release)
  const rig = await makeRig()
  const [program, ...args] = rig.command()
  const streams = { stdin: 'inherit', stdout() {}, stderr: () => () => {} }
  const running = await launch({ stages: [{ program, args }], cwd: tmpdir(), env: process.env, ...streams })
  const child = await rig.next()
  // It holds the pipes, so that the run goes on after the exit.
  await child.spawn({ stdio: 'inherit', detached: true })
  await rig.next()
  expect(reaper.live).toContain(running.pid)
  void child.exit()
  while (running.isAlive()) await nextTurn()
  expect(reaper.live).not.toContain(running.pid)
  await running.finished
})

test('what ignores the request is killed, orphans too', async (context) => {
  posixOnly(context, 'signals')
  const { running, members, living } = await family({}, { stdio: 'ignore', detached: true })
  await members[0].ignore('SIGTERM')
  await members[2].ignore('SIGTERM')
  running.stop()
  await members[1].gone
  await members[0].stdout('time to clean up')
  expect(await running).toMatchObject({ status: 'stopped', signal: 'SIGKILL', stdout: 'time to clean up' })
  expect(living()).toEqual([])
})

test('stop() sends the signal that it is given, also after another', async (context) => {
  posixOnly(context, 'signals')
  const { running, members } = await family()
  await members[0].ignore('SIGTERM')
  running.stop()
  running.stop('SIGINT')
  expect((await running).signal).toBe('SIGINT')
})

test('a timeout reaches what a shell started', async (context) => {
  posixOnly(context, 'sh')
  const pid = await withGrowingLimit(200, async (timeout) => {
    const { result } = await failure({ command: 'sleep 600 & echo $!; wait', timeout })
    expect(result.stdout).toMatch(/^\d+\n$/)
    return Number(result.stdout)
  })
  expect(isAlive(pid)).toBe(false)
})

test('what a finished command left running is ended', async (context) => {
  posixOnly(context, 'process groups')
  const { running, members, living } = await family({}, { stdio: 'ignore' })
  await members[0].exit()
  expect((await running).status).toBe('ok')
  expect(living()).toEqual([])
})
