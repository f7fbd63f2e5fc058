import { deferred } from '../support/async.ts'
import type { Completion } from '../tasks/events.ts'
import type { Ordered } from './ordered.ts'

/** One attempt of one task. */
export class Turn {
  readonly beganAt: number
  endedAt = Infinity
  /** Unset until it has ended, and if it threw. */
  result: Completion | undefined
  /** See `FileUse`. */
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

  overlaps(other: Turn): boolean {
    return other.endedAt > this.beganAt && other.beganAt < this.endedAt
  }
}

/** Each runner's last turn, by one clock. */
export class Turns {
  private readonly last = new Map<Ordered, Turn>()
  private clock = 0

  of(runner: Ordered): Turn | undefined {
    return this.last.get(runner)
  }

  begin(runner: Ordered): void {
    this.last.set(runner, new Turn(++this.clock))
  }

  /** Ends the turn that the attempt begins, if it gets that far. */
  async take(runner: Ordered, attempt: () => Promise<Completion>): Promise<Completion> {
    const earlier = this.of(runner)
    let result: Completion | undefined
    try {
      return (result = await attempt())
    } finally {
      const turn = this.of(runner)
      if (turn && turn !== earlier) Object.assign(turn, { endedAt: ++this.clock, result }).makeKnown()
    }
  }

  /** The other runners' turns that overlap this one. */
  beside(turn: Turn): [Ordered, Turn][] {
    return [...this.last].filter(([, other]) => other !== turn && turn.overlaps(other))
  }
}
