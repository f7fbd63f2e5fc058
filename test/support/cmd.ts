// Wine's cmd.exe differs from Microsoft's. Tests ask the one at hand, so that on Windows nothing is left out.
import { spawnSync } from 'node:child_process'
import { isWindows } from './system.ts'

function prints(line, word, env?) {
  if (!isWindows) return false
  return spawnSync(line, { shell: true, env: { ...process.env, ...env }, encoding: 'utf8' }).stdout.includes(word)
}

/** Whether cmd.exe looks for variables again in the value of one. Then no `%` can be passed through it. */
export const cmdExpandsTwice = () => prints('echo %OUTER%', 'twice', { OUTER: '%INNER%', INNER: 'twice' })

/** Whether cmd.exe goes on after `&&` although the command before it failed. */
export const cmdIgnoresFailure = () => prints('cmd /c exit 1 && echo onward', 'onward')
