import { expect } from 'vitest'
import { OPEN_STDIN } from '../support/lockstep.ts'
import { runOnce } from '../support/scheduler.ts'
import { counted, node } from '../support/scripts.ts'

export const COPY = `for (const name of fs.readdirSync('in')) write('out/' + name + '.gen', read('in/' + name))`
export const copier = (extra = {}, code = '') => ({
  gen: { command: counted('gen', `${COPY}\n${code}`), inputs: 'in/**', outputs: 'out/**', ...extra },
})

/** Why the task ran, or 'cached'. */
export async function why(project, tasks, ...rest) {
  const { states, reasons, failures } = await runOnce(project, tasks, ...rest)
  expect(failures).toEqual([])
  return states.gen === 'cached' ? 'cached' : reasons.gen
}

/** A task that stops between `before` and `after`, for what the test has handed to `during`. */
export function pausing(after, options, before = '') {
  const actions = []
  const onEvent = ({ type }, handle) => {
    if (type !== 'stdout') return
    for (const action of actions.splice(0)) action()
    handle.end()
  }
  const command = node(`${before}\nconsole.log('half way'); process.stdin.resume().on('end', () => {\n${after}\n})`)
  return { gen: { command, onEvent, ...OPEN_STDIN, ...options }, during: (action) => actions.push(action) }
}
