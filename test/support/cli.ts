import { spawn } from 'node:child_process'
import { createInterface } from 'node:readline'
import { stripVTControlCharacters } from 'node:util'
import { onTestFinished } from 'vitest'
import { makeFeed } from './feed.ts'

/** The environment of a user's shell, without what Vitest and CI add. */
export function userEnv(extra = {}) {
  const own = Object.entries(process.env).filter(
    ([name]) => !/^(?:VITEST|NODE_ENV$|MODE$|TEST$|CI$|FORCE_|NO_COLOR)/.test(name),
  )
  return { ...Object.fromEntries(own), ...extra }
}

/** Starts a program in the project. It is killed when the test ends. */
export function start(project, [program, ...args], { env, ...options } = {}) {
  const child = spawn(program, args, { cwd: project.root, env: userEnv(env), ...options })
  const lines = makeFeed()
  const raw = { stdout: '', stderr: '' }
  for (const name of ['stdout', 'stderr']) {
    child[name].setEncoding('utf8').on('data', (text) => (raw[name] += text))
    createInterface({ input: child[name] }).on('line', (line) => lines.push(stripVTControlCharacters(line)))
  }
  const done = new Promise((resolve) => {
    child.on('close', (code, signal) => resolve({ code, signal, text: lines.items.join('\n'), ...raw }))
  })
  onTestFinished(async () => {
    child.kill('SIGKILL')
    await done
  })
  return { child, lines, done }
}

export const exec = (project, argv, options?) => start(project, argv, options).done
