import { randomUUID } from 'node:crypto'
import path from 'node:path'
import { CacheLookup, type Hit } from '../cache/lookup.ts'
import { Outputs } from '../cache/outputs.ts'
import { isGenerated } from '../cache/ownership.ts'
import { discoveryOf, type JobRecord } from '../cache/records.ts'
import { refused, succeeded } from '../command/outcome.ts'
import { plan, type Plan } from '../command/plan.ts'
import { outputSet } from '../config/task-files.ts'
import { mentions } from '../config/task.ts'
import { sha256 } from '../files/hash.ts'
import { absolute, relative } from '../files/paths.ts'
import { listingOf, NOTHING, pathOf, readOf, watchedPathsOf, type Discovery } from '../inputs/discovery.ts'
import type { Changes } from '../inputs/journal.ts'
import { isSliceOver, nextTurn, turnIfMany } from '../support/async.ts'
import type { TaskContext } from './context.ts'
import { completion, completionOf, type Completion } from './events.ts'
import { Blocked, type Attempt } from './executor.ts'
import { findInputs } from './find-inputs.ts'
import { checkedOutputs, dismissOwnWrites, findOutputs } from './find-outputs.ts'
import { OutputFile } from './module-output.ts'
import { isCacheable, tellRemoved } from './notices.ts'
import { observe, type Observation } from './observation.ts'
import { withOutputFolders } from './output-folders.ts'
import { unexpectedUpdates } from './real-writes.ts'
import { scopeOf } from './scope.ts'
import { StoreQueue } from './store-queue.ts'

export interface JobResult extends Completion {
  /** After a run: records it, and caches it if what it read stayed as it was. See `StoreQueue`. */
  store?(): Promise<void>
}

/** What the steps of one run share. */
interface Run {
  attempt: Attempt
  plan: Plan
  output: OutputFile | undefined
  record: JobRecord | undefined
  outputs: Outputs
  /** Set if the task is cached. */
  lookup: CacheLookup | undefined
}

/** The command for a whole task, or for one of its files: from the cache if it can be, else by running it. */
export class Job {
  /** Of the last run or hit. */
  discovery: Discovery | undefined
  /** The paths beyond the declared inputs whose change calls for a run. */
  reads: string[] = []
  /** Whether its record vouches for the outputs as they are. */
  isStored = false
  /** The `{output}` of a run that was started ahead. */
  nextOutput: OutputFile | undefined
  private readonly context: TaskContext
  private readonly file: string | undefined
  /** The file, relative to the root. */
  private readonly source: string | undefined
  private readonly name: string
  /** Their results at the last good run. */
  private dependencies: string | undefined

  constructor(context: TaskContext, file?: string) {
    this.context = context
    this.file = file
    this.source = file && relative(context.project.root, file)
    this.name = file ? `${context.task.name} (${this.source})` : context.task.name
  }

  async runAndStore(attempt: Attempt): Promise<Completion> {
    const { store, ...result } = await this.run(attempt)
    await new StoreQueue(attempt.checkpoint).add(store).flush()
    return result
  }

  /** Throws only a `Blocked`. */
  async run(attempt: Attempt): Promise<JobResult> {
    const { task, slots, settings } = this.context
    // Such a failure stops all other tasks, so none that waits may take its slot first.
    const endsAll = ({ state }: JobResult): boolean => state === 'failed' && !this.file && settings.failsFast === true
    const work = async (): Promise<JobResult> => {
      // A long row of cache hits must not hold up the event loop.
      if (isSliceOver()) await nextTurn()
      if (attempt.signal.aborted) return completion('stopped')
      const output = task.options.as && (this.nextOutput ?? new OutputFile(task, this.file))
      this.nextOutput = undefined
      const result = await this.steps(attempt, output).finally(() => output?.remove())
      if (!endsAll(result)) return result
      await result.store?.()
      return { ...result, store: undefined }
    }
    try {
      return await slots.run(work, endsAll)
    } catch (error) {
      if (error instanceof Blocked) throw error
      return completionOf(this.name, refused(error), { reason: attempt.reason })
    }
  }

  private async steps(attempt: Attempt, output: OutputFile | undefined): Promise<JobResult> {
    this.isStored = false
    const run = await this.plan(attempt, output)
    const { lookup, record, outputs } = run
    const current = this.mayHit(run) ? lookup!.current(outputs) : undefined
    if (current) return this.accept(run, current, true)
    // Before a restore, which may change the outputs and then fail.
    const reason =
      attempt.reason ?? (attempt.force ? 'forced' : (lookup?.whyMissed(record, outputs) ?? 'runs every time'))

    const hit = this.mayHit(run) && (await this.restore(run))
    if (hit) return hit
    if (this.context.settings.isDry) return completion('ok', { reason, digest: randomUUID() })

    const observation = await this.execute(run, reason)
    if (!observation) return completion('stopped')
    const { outcome } = observation
    const mayStore = await this.account(run, observation)

    // A monitor that stops a command has had what it wanted from it.
    const isEnough = outcome.result.status === 'stopped' && !attempt.signal.aborted
    const digest = succeeded(outcome)
      ? await this.digest(run, outcome.bytes, mayStore)
      : isEnough
        ? randomUUID()
        : undefined
    const result = completionOf(this.name, outcome, { reason, digest, touched: outputs.touched })
    return { ...result, store: () => this.store(run, observation, mayStore) }
  }

  private planFor(attempt: Attempt, output: OutputFile | undefined, changed: Changes | undefined): Promise<Plan> {
    const { context, file } = this
    const changes = attempt.force || file || context.task.options.clean ? undefined : changed
    const scope = scopeOf(context, { file, output: output?.path, changes })
    return plan(context.task.options, context.task.isBatch ? { ...scope, memo: attempt.memo } : scope)
  }

  private async plan(attempt: Attempt, output: OutputFile | undefined): Promise<Run> {
    const { task, project, inputs, records, cache, backups } = this.context
    const { root } = project
    const dependencies = JSON.stringify([...attempt.dependencies])
    const isIncremental =
      !cache && inputs.baseline !== undefined && dependencies === (this.dependencies ?? dependencies)
    // A key is made for a run on all inputs, whichever of them have changed.
    const planned = await this.planFor(attempt, output, isIncremental ? inputs.journal.outstanding : undefined)
    // A task's record may be large, and its first reading comes amid the dev server's own start.
    if (inputs.isWatched && !this.file && !this.discovery) await nextTurn()
    const record = records.read(this.source)
    if (record?.pages) await nextTurn()
    this.discovery = discoveryOf(record) ?? this.discovery
    const found = this.discovery?.writes.map((name) => absolute(root, name)) ?? []
    for (const file of found) inputs.found.add(file)
    const isListed = (file: string): boolean =>
      readOf(root, listingOf(path.dirname(file))) in (this.discovery?.reads ?? {})
    const isInput = (file: string): boolean => !task.isBatch && (inputs.files.patterns.has(file) || isListed(file))
    const outputs = await Outputs.load({ root, set: outputSet(task, planned.scope), backups, found, isInput }, record)
    const lookup = cache && new CacheLookup(cache, task, planned, inputs, attempt)
    await lookup?.recall(record)
    return { attempt, plan: planned, output, record, outputs, lookup }
  }

  private mayHit({ attempt, lookup, record }: Run): boolean {
    // After a kill, nobody knows which of the files that are there the task wrote.
    return lookup !== undefined && !attempt.force && !record?.isUnfinished
  }

  private async restore(run: Run): Promise<Completion | undefined> {
    const lookup = run.lookup!
    if (this.context.settings.isDry)
      return (await lookup.isStored()) ? completion('cached', { digest: randomUUID() }) : undefined
    const hit = await lookup.restore(run.outputs, () => this.save(run, { isUnfinished: true }))
    return hit && this.accept(run, hit, false)
  }

  /** `wasInPlace`: the outputs were those of the hit already. */
  private async accept(run: Run, { good, outcome }: Hit, wasInPlace: boolean): Promise<Completion> {
    const { outputs } = run
    const { settings, cache, inputs } = this.context
    for (const name of good.discovery.writes) inputs.adopt(absolute(outputs.root, name))
    await this.follow(run, good.discovery)
    this.isStored = true
    if (!settings.isDry) {
      if (wasInPlace) cache!.store.markUsed(good.entry ?? good.key)
      if (!wasInPlace || outputs.learn()) await this.save(run, { good })
      await dismissOwnWrites(this.context, outputs)
      tellRemoved(this.context, this.name, outputs)
    }
    const digest = await this.digest(run, outcome.bytes, true)
    return completionOf(this.name, outcome, { state: 'cached', digest, touched: outputs.touched })
  }

  /** Nothing if it was stopped before the command could start. */
  private async execute(run: Run, reason: string): Promise<Observation | undefined> {
    const { task, slots } = this.context
    const { attempt, outputs } = run
    const changes = run.lookup?.changesSince(outputs)
    if (changes && !this.file) run.plan = await this.planFor(attempt, run.output, changes)
    const services = attempt.startServices()
    // A service may need a slot for a dependency of its own before it can start.
    if (services) await slots.aside(services)
    if (attempt.signal.aborted) return undefined
    if (!outputs.isEmpty) await this.save(run, { isUnfinished: true })
    if (task.options.clean) await outputs.clear()

    const observation = await withOutputFolders(outputs.set, run.plan, task.options, () =>
      observe(this.context, run.plan, attempt, reason, run.output),
    )
    if (succeeded(observation.outcome)) this.dependencies = JSON.stringify([...attempt.dependencies])
    return observation
  }

  /** Works out what the run wrote and read. Says whether enough is known of both to cache it. */
  private async account(run: Run, observation: Observation): Promise<boolean> {
    const { context } = this
    const { task, inputs } = context
    const { outputs, record, attempt } = run
    const isDisturbed = await attempt.checkpoint.hasSeenChange()
    const isWhole = await findOutputs(context, { plan: run.plan, observation, outputs, record, isDisturbed })
    tellRemoved(context, this.name, outputs)

    const wasSkipped = (file: string): boolean => !outputs.touched.has(file) && !outputs.isFresh(file)
    const takesChanged = mentions(task.options, 'changed') || typeof task.options.args === 'function'
    const isPartial = takesChanged || outputs.filesBy((writer) => writer !== 'other').some(wasSkipped)
    const writes = [...outputs.extra].filter((file) => inputs.found.files.has(file) && outputs.files.has(file))
    const checked = checkedOutputs(outputs, observation)
    const borrowed = checked.filter((file) => inputs.found.files.has(file) && !isGenerated(outputs.writerOf(file)))
    const findings = { plan: run.plan, observation, previous: this.discovery, isPartial, writes, checked, borrowed }
    await this.follow(run, await findInputs(context, findings))
    const suspects = unexpectedUpdates(outputs.root, observation.trace, findings.previous)
    for (const file of suspects) inputs.suspect(file)
    return isCacheable(context, observation) && isWhole && suspects.length === 0
  }

  private async follow({ outputs }: Run, discovery: Discovery): Promise<void> {
    const { inputs } = this.context
    const { root } = outputs
    const checked = discovery.checked?.map((name) => pathOf(root, name)) ?? []
    const listings = new Set(
      checked.filter((file) => outputs.writerOf(file) === 'other').map((file) => listingOf(path.dirname(file))),
    )
    for (const listing of listings) {
      if (inputs.discovered.mixedFolders.has(listing) || !(readOf(root, listing) in discovery.reads)) continue
      inputs.discovered.mixedFolders.add(listing)
      inputs.dismiss(listing)
    }
    if (inputs.isWatched) await inputs.followAll(checked)
    this.discovery = discovery
    this.reads = watchedPathsOf(root, inputs.isWatched ? discovery : { ...discovery, checked: [] })
  }

  private async store(run: Run, { outcome }: Observation, mayStore: boolean): Promise<void> {
    const { attempt, lookup, record, outputs } = run
    const read = this.file ? [this.file, ...this.reads] : this.reads
    const isSound = mayStore && !attempt.isOutdated() && attempt.checkpoint.holdsFor(read)
    const isAsBefore = !succeeded(outcome) && outputs.touched.size === 0 && !outputs.disturbed && !record?.isUnfinished
    const good = isSound ? await lookup?.store(outcome, outputs, this.discovery!) : undefined
    this.isStored = good !== undefined
    await this.save(run, { good: isAsBefore ? record?.good : good })
  }

  private async save({ outputs }: Run, rest: Partial<JobRecord>): Promise<void> {
    const { task, records } = this.context
    const discovery = rest.good?.discovery === this.discovery ? undefined : this.discovery
    if (task.runsOnImport) return
    const ledger = await outputs.ledger()
    await turnIfMany(outputs.files.size)
    await records.write({ file: this.source, ...ledger, discovery, ...rest })
    await turnIfMany(outputs.files.size)
  }

  private async digest({ outputs, lookup }: Run, module: Buffer | undefined, isKeyed: boolean): Promise<string> {
    const isKnown = this.context.task.declaresResult || isKeyed || this.discovery?.gaps?.length === 0
    if (module || (isKnown && !outputs.isEmpty)) return sha256((await outputs.digest()) + sha256(module ?? ''))
    // With no result to compare, a run on other inputs is another result.
    return (isKeyed && lookup?.keyWith(this.discovery ?? NOTHING)) || randomUUID()
  }
}
