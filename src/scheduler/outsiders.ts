import type { TaskFiles } from '../config/task-files.ts'
import { writesFiles, type Task } from '../config/task.ts'
import { getOrMake } from '../support/maps.ts'
import type { Listener } from '../tasks/events.ts'
import type { Runner } from './runner.ts'

export type RunnerFiles = ReadonlyMap<Runner, TaskFiles>

/** Orders runners after those of another scheduler whose outputs they read. Gives the listener for that scheduler. */
export function linkOutsiders(readers: RunnerFiles, writers: RunnerFiles): Listener {
  const readersOf = new Map<Task, Runner[]>()
  for (const [runner, { outputs }] of writers) {
    const { task } = runner
    if (!writesFiles(task) || task.runsOnImport) continue
    for (const [reader, files] of readers) {
      const overlap = files.reads(outputs)
      if (!overlap) continue
      const isOptional = overlap === 'possible' && reader.task.runsOnImport
      reader.outsiders.push({ name: task.name, isDeclared: false, isOptional, runner })
      getOrMake(readersOf, task, () => []).push(reader)
    }
  }
  return { handle: (event) => event.type === 'busy' && readersOf.get(event.task)?.forEach((reader) => reader.check()) }
}
