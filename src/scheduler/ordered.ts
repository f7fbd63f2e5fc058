import type { Edge } from '../config/graph.ts'
import type { Task } from '../config/task.ts'
import type { Executor } from '../tasks/executor.ts'
import type { RunRequest } from './task-state.ts'

/** A runner, as far as ordering needs it. */
export interface Ordered {
  readonly task: Task
  readonly executor: Executor
  readonly dependencies: (Edge & { runner: Ordered })[]
  readonly dependents: Ordered[]
  readonly busy: Promise<void> | undefined
  readonly isWatching: boolean
  request(request: RunRequest): void
}

export function waitsFor(runner: Ordered, other: Ordered, seen = new Set<Ordered>()): boolean {
  if (runner === other) return true
  return !seen.has(runner) && seen.add(runner) && runner.dependencies.some((edge) => waitsFor(edge.runner, other, seen))
}
