import { expect, test } from 'vitest'
import { describeProject } from '../../src/config/context.ts'
import { validateConfig } from '../../src/config/validate.ts'
import { Scheduler } from '../../src/scheduler/scheduler.ts'
import { makeProject } from '../support/project.ts'
import { node } from '../support/scripts.ts'

test('a very long line is shown when it ends, and not again for each part that arrives', async () => {
  const command = node(`process.stdout.write('more? ')
    process.stdin.once('data', () => (process.stdin.destroy(), console.log('x'.repeat(300_000))))`)
  const tasks = validateConfig({ long: { command, answers: [{ when: /more\?/, send: 'yes' }] } })
  const scheduler = new Scheduler(tasks, { project: describeProject({ root: makeProject().root }), options: {} })
  const events = []
  scheduler.listen({ handle: (event) => events.push(event), wants: () => true })
  expect(await scheduler.runHook('buildStart')).toEqual([])
  await scheduler.close()

  const unfinished = events.filter(({ type }) => type === 'partial').map(({ text }) => text)
  expect(unfinished[0]).toBe('more? ')
  expect(Math.max(...unfinished.map(({ length }) => length))).toBeLessThanOrEqual(64 * 1024)
  expect(events.map(({ block }) => block ?? '').join('')).toBe(`more? ${'x'.repeat(300_000)}\n`)
})
