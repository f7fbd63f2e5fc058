import { overlap, overlapWithAny } from '../files/overlap.ts'
import type { FileSet } from '../files/file-set.ts'
import { PatternIndex } from '../files/pattern-index.ts'
import type { TaskFiles } from './task-files.ts'
import type { Hook } from './task-options.ts'
import { writesFiles, type Task } from './task.ts'

export interface Edge {
  /** The task that comes first. */
  name: string
  /** Named in `dependsOn`, as against inferred from inputs and outputs. */
  isDeclared: boolean
  /** It only orders the two: the task runs also if the other has failed. */
  isOptional?: boolean
  /** It comes from what a run was found to read, and goes when no run reads that any more. */
  isFound?: boolean
}

export interface Graph {
  dependencies: Map<string, Edge[]>
  /** One message for each cycle. The edge that would close it is left out. */
  cycles: string[]
}

const BUILD_ORDER: Hook[] = ['buildStart', 'buildEnd', 'writeBundle', 'closeBundle']

/** A task cannot wait for one whose moment comes later, or never. */
export function canDependOn(task: Task, other: Task): boolean {
  if (other.hook === task.hook || other.hook === 'buildStart' || other.hook === 'manual' || task.hook === 'manual')
    return true
  if (other.hook === 'watchChange') return false
  return BUILD_ORDER.includes(other.hook) && BUILD_ORDER.indexOf(other.hook) < BUILD_ORDER.indexOf(task.hook)
}

/** `scripts` gives the scripts that a task runs, which another task may write. */
export function buildGraph(
  tasks: Task[],
  filesOf: (task: Task) => TaskFiles,
  scripts?: (task: Task) => FileSet,
): Graph {
  const dependencies = new Map<string, Edge[]>(tasks.map(({ name }) => [name, []]))
  const cycles: string[] = []

  const pathBetween = (from: string, to: string, seen = new Set<string>()): string[] | undefined => {
    if (from === to) return [to]
    if (seen.has(from)) return undefined
    seen.add(from)
    for (const { name } of dependencies.get(from)!) {
      const rest = pathBetween(name, to, seen)
      if (rest) return [from, ...rest]
    }
    return undefined
  }
  /** Without a `fix`, an edge that would close a cycle is dropped in silence. */
  const link = (task: Task, name: string, isDeclared: boolean, fix?: string): void => {
    const edges = dependencies.get(task.name)!
    if (!dependencies.has(name) || edges.some((edge) => edge.name === name)) return
    const back = pathBetween(name, task.name)
    if (!back) edges.push({ name, isDeclared })
    else if (fix) cycles.push(`Tasks depend on each other in a cycle: ${[...back, name].join(' -> ')}. ${fix}`)
  }

  for (const task of tasks) {
    for (const name of task.dependsOn) link(task, name, true, `Remove "${name}" from "dependsOn" of "${task.name}".`)
  }

  if (tasks.length < 2 || !tasks.some(writesFiles)) return { dependencies, cycles }
  const all = tasks.map((task) => ({ task, files: filesOf(task) }))
  const writers = new PatternIndex<(typeof all)[number]>()
  for (const writer of all) writers.add(writer, writer.files.outputs)
  const likely: [Task, string][] = []
  const possible: [Task, string][] = []
  for (const { task, files } of all) {
    const read = [files.inputs, files.sources, files.stdin, scripts?.(task)].filter((set) => set !== undefined)
    for (const writer of writers.near(...read)) {
      if (writer.task === task || !writesFiles(writer.task) || writer.task.runsOnImport) continue
      if (!canDependOn(task, writer.task) && writer.task.hook !== 'watchChange') continue
      const found = overlapWithAny(writer.files.outputs, read)
      const { name } = writer.task
      const fix = `What "${task.name}" reads overlaps "outputs" of "${name}". Narrow one of them, or leave files out with "!".`
      // The template of `each` covers more than it writes, so a cycle through it may be none.
      if (found === 'certain' && writer.task.isBatch) likely.push([task, name])
      else if (found === 'certain') link(task, name, false, fix)
      else if (found === 'possible') possible.push([task, name])
    }
  }
  // Two tasks that read `src/**/*.a` and `src/**/*.b` and write below `src` could each feed the other, but do not.
  for (const [task, name] of likely) link(task, name, false)
  for (const [task, name] of possible) {
    const edges = dependencies.get(task.name)!
    const known = edges.length
    link(task, name, false)
    // A converter's glob could match in nearly any task's outputs, and its files seldom come from there.
    if (edges.length > known) edges.at(-1)!.isOptional = task.runsOnImport
  }
  return { dependencies, cycles }
}

/** For each command whose outputs overlap another's, the name of the first task of their group. */
export function sharedOutputs(tasks: Task[], outputsOf: (task: Task) => FileSet): Map<string, string> {
  const groups = new Map<string, string>()
  const writers = tasks.filter((task) => writesFiles(task) && !task.isBatch && !task.isService && !task.runsOnImport)
  const earlier = new PatternIndex<Task>()
  for (const task of writers) {
    for (const other of earlier.near(outputsOf(task))) {
      if (overlap(outputsOf(other), outputsOf(task)) !== 'certain') continue
      const [group, merged] = [groups.get(other.name) ?? other.name, groups.get(task.name)]
      for (const [name, old] of groups) if (old === merged) groups.set(name, group)
      groups.set(other.name, group).set(task.name, group)
    }
    earlier.add(task, outputsOf(task))
  }
  return groups
}
