import path from 'node:path'
import { canDependOn } from '../config/graph.ts'
import type { TaskFiles } from '../config/task-files.ts'
import { writesFiles, type Task } from '../config/task.ts'
import { isChange } from '../files/file-state.ts'
import { absolute, ancestors, relative } from '../files/paths.ts'
import { isListing, listingOf, pathsOf } from '../inputs/discovery.ts'
import { deferred, onAbort } from '../support/async.ts'
import { getOrMake } from '../support/maps.ts'
import { fatalFailures, type Completion } from '../tasks/events.ts'
import { Contests } from './contests.ts'
import { waitsFor, type Ordered } from './ordered.ts'
import { Turns } from './turns.ts'

/**
 * Orders tasks by what their runs are found to read and write. Until that is known, a task may run beside or before
 * one whose outputs it reads. It is then run again, and a failure of that early run is never shown.
 */
export class FoundOrder {
  readonly turns = new Turns()
  readonly contests = new Contests(this.turns)
  private readonly runners: () => Ordered[]
  private readonly filesOf: (task: Task) => TaskFiles
  /** Runners whose results wait for others to finish. */
  private readonly held = new Set<Ordered>()
  private progress = deferred()
  private writers: { byBase: Map<string, Ordered[]>; undeclared: Ordered[] } | undefined

  constructor(runners: () => Ordered[], filesOf: (task: Task) => TaskFiles) {
    this.runners = runners
    this.filesOf = filesOf
  }

  /** To be called whenever a runner has less to do than before. */
  wake(): void {
    this.progress.resolve()
    this.progress = deferred()
  }

  private get index(): NonNullable<FoundOrder['writers']> {
    if (this.writers) return this.writers
    const all = this.runners().filter(({ task }) => writesFiles(task) && !task.runsOnImport && !task.isService)
    const byBase = new Map<string, Ordered[]>()
    for (const runner of all)
      for (const { base } of this.filesOf(runner.task).outputs.globs) getOrMake(byBase, base, () => []).push(runner)
    return (this.writers = { byBase, undeclared: all.filter(({ task }) => task.findsOutputs) })
  }

  private pathsOf({ executor }: Ordered): string[] {
    return pathsOf(executor.project.root, executor.discovery)
  }

  private writersOf(reader: Ordered): Set<Ordered> {
    const { byBase, undeclared } = this.index
    const found = new Set<Ordered>()
    const paths = this.pathsOf(reader)
    if (paths.length + undeclared.length === 0) return found
    for (const name of paths) {
      const file = absolute(name)
      const bases = ancestors(file).flatMap((base) => byBase.get(base) ?? [])
      const beside = isListing(name)
        ? [...byBase].flatMap(([base, list]) => (path.dirname(base) === file ? list : []))
        : []
      for (const writer of bases) if (isListing(name) || this.filesOf(writer.task).outputs.has(file)) found.add(writer)
      for (const writer of beside) found.add(writer)
    }
    const reads = this.readsOf(reader, paths)
    for (const writer of undeclared)
      if (writer !== reader && [...writer.executor.inputs.found.files].some((file) => reads(file, true)))
        found.add(writer)
    found.delete(reader)
    return found
  }

  /** Says whether the runner reads a file. One that comes or goes also changes the listings above it. */
  private readsOf(reader: Ordered, paths = this.pathsOf(reader)): (file: string, isListed: boolean) => boolean {
    const known = new Set(paths)
    const { shared, files } = reader.executor.inputs
    return (file, isListed) =>
      known.has(file) ||
      shared.covers(file) ||
      files.sources.has(file) ||
      (isListed && ancestors(path.dirname(file)).some((folder) => known.has(listingOf(folder))))
  }

  /** Brings the runner's edges up to date. One that would close a cycle is left out. */
  link(reader: Ordered): void {
    if (!reader.task.findsInputs || this.runners().length < 2) return
    const writers = this.writersOf(reader)
    for (const edge of reader.dependencies.filter(({ isFound, runner }) => isFound && !writers.has(runner))) {
      reader.dependencies.splice(reader.dependencies.indexOf(edge), 1)
      edge.runner.dependents.splice(edge.runner.dependents.indexOf(reader), 1)
    }
    for (const writer of writers) {
      if (reader.dependencies.some(({ runner }) => runner === writer) || waitsFor(writer, reader)) continue
      if (!canDependOn(reader.task, writer.task) && writer.task.hook !== 'watchChange') continue
      reader.dependencies.push({
        name: writer.task.name,
        runner: writer,
        isDeclared: false,
        isOptional: true,
        isFound: true,
      })
      writer.dependents.push(reader)
    }
  }

  /** Why the runner's last run came too early, if it did. */
  private findOvertaking(reader: Ordered): string | undefined {
    const own = this.turns.of(reader)
    this.link(reader)
    if (!own) return undefined
    const hasRun = own.result !== undefined && own.result.state !== 'cached'
    for (const { runner, isDeclared, isFound } of reader.dependencies) {
      const turn = this.turns.of(runner)
      if (!turn?.result || turn.endedAt < own.beganAt || runner.task.isService || (!isFound && reader.isWatching))
        continue
      if (isDeclared) return `${runner.task.name} ran again`
      const reads = this.readsOf(reader)
      // Even a file that ends up as it was is missing or half written on the way.
      const wasBeside = isFound && hasRun && own.overlaps(turn)
      const [file] =
        [...turn.result.touched].find(
          ([name, touch]) => (wasBeside || isChange(touch)) && reads(name, !touch.before || !touch.after),
        ) ?? []
      if (file) return `${runner.task.name} wrote ${relative(reader.executor.project.root, file)}`
    }
    return undefined
  }

  private whyRepeat(runner: Ordered): string | undefined {
    const contest = this.contests.whyRepeat(runner)
    return this.findOvertaking(runner) ?? contest
  }

  private isStuck(runner: Ordered): boolean {
    if (this.held.has(runner)) return this.whyRepeat(runner) === undefined
    return runner.dependencies.some((edge) => edge.runner.busy !== undefined && this.isStuck(edge.runner))
  }

  /** After an attempt. Gives the reason if it has to be made again, and its result is to be dropped. */
  async end(runner: Ordered, result: Completion, signal: AbortSignal): Promise<string | undefined> {
    if (this.runners().length < 2) return undefined
    this.held.add(runner)
    this.wake()
    let reason: string | undefined
    while (!signal.aborted && !(reason = this.whyRepeat(runner))) {
      // Any task with undeclared outputs may be about to write what a failed run was missing.
      const unknown = result.state === 'failed' && runner.task.findsInputs ? this.index.undeclared : []
      const writers = [...runner.dependencies.flatMap((edge) => (edge.isFound ? edge.runner : [])), ...unknown]
      if (!writers.some((other) => other.busy && !waitsFor(other, runner) && !this.isStuck(other))) break
      const stopListening = onAbort(signal, () => this.wake())
      await this.progress.promise
      stopListening()
    }
    this.held.delete(runner)
    if (!reason && !signal.aborted && result.touched.size > 0) this.rerunReaders(runner)
    return reason
  }

  /** A task whose outputs the runner reads, and whose failure is the likelier cause of the runner's own. */
  failedWriterOf(runner: Ordered): string | undefined {
    const hasFailed = (other: Ordered): boolean => fatalFailures(other.task, this.turns.of(other)?.result).length > 0
    const failed = runner.dependencies.filter((edge) => edge.isFound && hasFailed(edge.runner))
    // Having listed a folder that the other writes into is too little to blame it.
    const files = failed.length > 0 ? this.pathsOf(runner).filter((name) => !isListing(name)) : []
    return failed.find((edge) => files.some((file) => edge.runner.executor.inputs.writes(file)))?.name
  }

  /** Those that have finished already. A runner that is still at work checks for itself when it ends. */
  private rerunReaders(writer: Ordered): void {
    const others = writer.task.findsOutputs ? this.runners() : writer.dependents
    for (const reader of others.filter((other) => other !== writer && this.turns.of(other) && !other.busy)) {
      if (reader.task.hook !== writer.task.hook) continue
      const reason = this.findOvertaking(reader)
      if (reason) reader.request({ reason })
    }
  }
}
