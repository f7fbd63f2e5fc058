import { relative } from '../files/paths.ts'
import { linkStat } from '../files/walk.ts'
import { Limiter, unlessAborted } from '../support/async.ts'
import type { Completion } from '../tasks/events.ts'
import type { FileUse } from '../tasks/real-writes.ts'
import { waitsFor, type Ordered } from './ordered.ts'
import type { Turn, Turns } from './turns.ts'

function mayHaveWritten({ result, changed, isKnown }: Turn, file: string): boolean {
  if (result?.touched.has(file)) return true
  // Whoever closes an SQLite database last moves the others' writes into it from this log.
  const isChanged = changed.has(file) || changed.has(`${file}-wal`)
  // One that is no output and has gone again, as SQLite's `-shm` file does, does not matter.
  return (!isKnown || isChanged) && linkStat(file) !== undefined
}

function describe(runner: Ordered, rival: Ordered, file: string): string {
  return `${rival.task.name} had ${relative(runner.executor.project.root, file)} open`
}

/**
 * Finds tasks that had one file open for update at the same time, before any order between them was known. Their
 * traces cannot tell who wrote it, and one may have locked the other out, so they run again one at a time.
 */
export class Contests {
  private readonly turns: Turns
  private readonly oneAtATime = new Limiter(1)

  constructor(turns: Turns) {
    this.turns = turns
  }

  attempt(runner: Ordered, action: () => Promise<Completion>): Promise<Completion> {
    const take = (): Promise<Completion> => this.turns.take(runner, action)
    return this.turns.of(runner)?.contest ? this.oneAtATime.run(take) : take()
  }

  async findContested(runner: Ordered, { opened, changed, doubtful }: FileUse, signal: AbortSignal): Promise<string[]> {
    const turn = this.turns.of(runner)!
    for (const file of opened) turn.opened.add(file)
    for (const file of changed) turn.changed.add(file)
    if (doubtful.length === 0) return []
    turn.makeKnown()
    const mayWrite = ({ task, executor }: Ordered): boolean =>
      !task.isService && (task.findsOutputs || doubtful.some((file) => executor.inputs.writes(file)))
    const rivals = this.turns.beside(turn).filter(([other]) => mayWrite(other) && !waitsFor(other, runner))
    await unlessAborted(Promise.all(rivals.map(([, { known }]) => known.promise)), signal)
    return doubtful.filter((file) => {
      const [rival] = rivals.find(([, other]) => mayHaveWritten(other, file)) ?? []
      if (!rival) return false
      turn.contest ??= describe(runner, rival, file)
      return true
    })
  }

  /** After an attempt. A reason also has the next one wait its turn. */
  whyRepeat(runner: Ordered): string | undefined {
    const turn = this.turns.of(runner)
    if (!turn || turn.contest || turn.result?.state !== 'failed') return turn?.contest
    const isWritten = (file: string): boolean => turn.opened.has(file) || runner.executor.inputs.writes(file)
    for (const [rival, { opened, result }] of this.turns.beside(turn)) {
      // Until the rival has ended, another try would fail in the same way.
      const file = result && [...opened].find(isWritten)
      if (file) return (turn.contest = describe(runner, rival, file))
    }
    return undefined
  }
}
