import { relative } from '../files/paths.ts'
import { linkStat } from '../files/walk.ts'
import { deferred, Limiter, unlessAborted } from '../support/async.ts'
import type { Completion } from '../tasks/events.ts'
import type { FileUse } from '../tasks/real-writes.ts'
import { waitsFor, type Ordered } from './ordered.ts'

/** One attempt of one task. */
class Span {
  readonly beganAt: number
  endedAt = Infinity
  result: Completion | undefined
  readonly opened = new Set<string>()
  readonly changed = new Set<string>()
  /** Whether it is known what it wrote: it has ended, or waits to hear the same of others. */
  isKnown = false
  readonly known = deferred()
  /** Why it has to be made again, apart from its rivals. */
  contest: string | undefined

  constructor(beganAt: number) {
    this.beganAt = beganAt
  }

  makeKnown(): void {
    this.isKnown = true
    this.known.resolve()
  }

  mayHaveWritten(file: string): boolean {
    if (this.result?.touched.has(file)) return true
    // Whoever closes an SQLite database last moves the others' writes into it from this log.
    const isChanged = this.changed.has(file) || this.changed.has(`${file}-wal`)
    // One that is no output and has gone again, as SQLite's `-shm` file does, does not matter.
    return (!this.isKnown || isChanged) && linkStat(file) !== undefined
  }
}

/**
 * Finds tasks that had one file open for update at the same time, before any order between them was known. Their
 * traces cannot tell who wrote it, and one may have locked the other out, so they run again one at a time.
 */
export class Contests {
  private readonly spans = new Map<Ordered, Span>()
  private readonly oneAtATime = new Limiter(1)
  private clock = 0

  attempt(runner: Ordered, action: () => Promise<Completion>): Promise<Completion> {
    const earlier = this.spans.get(runner)
    const spanned = async (): Promise<Completion> => {
      let result: Completion | undefined
      try {
        return (result = await action())
      } finally {
        const span = this.spans.get(runner)
        if (span && span !== earlier) Object.assign(span, { endedAt: ++this.clock, result }).makeKnown()
      }
    }
    return earlier?.contest ? this.oneAtATime.run(spanned) : spanned()
  }

  begin(runner: Ordered): void {
    this.spans.set(runner, new Span(++this.clock))
  }

  private beside(runner: Ordered, { beganAt, endedAt }: Span): [Ordered, Span][] {
    return [...this.spans].filter(
      ([other, span]) => other !== runner && span.endedAt > beganAt && span.beganAt < endedAt,
    )
  }

  private static describe(runner: Ordered, rival: Ordered, file: string): string {
    return `${rival.task.name} had ${relative(runner.executor.project.root, file)} open`
  }

  async findContested(runner: Ordered, { opened, changed, doubtful }: FileUse, signal: AbortSignal): Promise<string[]> {
    const span = this.spans.get(runner)!
    for (const file of opened) span.opened.add(file)
    for (const file of changed) span.changed.add(file)
    if (doubtful.length === 0) return []
    span.makeKnown()
    const mayWrite = ({ task, executor }: Ordered): boolean =>
      !task.isService && (task.findsOutputs || doubtful.some((file) => executor.inputs.writes(file)))
    const rivals = this.beside(runner, span).filter(([other]) => mayWrite(other) && !waitsFor(other, runner))
    await unlessAborted(Promise.all(rivals.map(([, { known }]) => known.promise)), signal)
    return doubtful.filter((file) => {
      const [rival] = rivals.find(([, other]) => other.mayHaveWritten(file)) ?? []
      if (!rival) return false
      span.contest ??= Contests.describe(runner, rival, file)
      return true
    })
  }

  /** After an attempt. */
  whyRepeat(runner: Ordered): string | undefined {
    const span = this.spans.get(runner)
    if (!span || span.contest || span.result?.state !== 'failed') return span?.contest
    const isWritten = (file: string): boolean => span.opened.has(file) || runner.executor.inputs.writes(file)
    for (const [rival, { opened, result }] of this.beside(runner, span)) {
      // Until the rival has ended, another try would fail in the same way.
      const file = result && [...opened].find(isWritten)
      if (file) return (span.contest = Contests.describe(runner, rival, file))
    }
    return undefined
  }
}
