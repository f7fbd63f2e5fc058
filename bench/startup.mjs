import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { existsSync, rmSync } from 'node:fs'
import subprocess from '../dist/index.mjs'
import { check, interleave, makeProject, REPO, report, timed } from './harness.mjs'
import { buildAfresh, buildHere, ours } from './hosts.mjs'

export async function oneTask() {
  const root = makeProject()
  const command = ['touch', `${root}/ran`]
  const measure = (plugins) => () => {
    const { ms } = buildAfresh(root, plugins)
    check(existsSync(`${root}/ran`), 'the task did not run')
    rmSync(`${root}/ran`)
    return ms
  }
  const times = await interleave(41, {
    ours: measure(ours({ task: command })),
    peer: measure(`(await import('vite-plugin-run')).run([{ run: ${JSON.stringify(command)} }])`),
    floor: measure(`{ name: 'floor', async buildStart() {
      const { execa } = await import(${JSON.stringify(`${REPO}/dist/chunks/execa.mjs`)})
      await execa('touch', ${JSON.stringify(command.slice(1))})
    } }`),
  })
  report('A build with one trivial task, import included', times.ours, 'vite-plugin-run', times.peer, 1)
  report('A build with one trivial task, import included', times.ours, 'a hook that only calls execa', times.floor)
}

export async function furtherTasks() {
  const root = makeProject()
  const COUNT = 200
  const withTasks = (count) => () => {
    const tasks = Object.fromEntries(Array.from({ length: count }, (_, index) => [`task${index}`, ['true']]))
    return timed(() => buildHere(root, [subprocess(tasks, { concurrency: 1 })]))
  }
  const bare = async () => {
    for (let index = 0; index < COUNT; index++) {
      const child = spawn('true')
      child.stdout.resume()
      child.stderr.resume()
      await once(child, 'close')
    }
  }
  const times = await interleave(7, { one: withTasks(1), many: withTasks(COUNT + 1), bare: () => timed(bare) })
  report('Each further task', (times.many - times.one) / COUNT, 'bare `spawn`', times.bare / COUNT, 1.5)
}
