import type { RunResult } from '../config/results.ts'
import { formatReport, locate, PREFIX, withoutOwnFrame, type Located, type Report } from '../diagnostics/report.ts'
import type { Outcome } from './outcome.ts'

/** A command failed. Where its output names a place, `id`, `loc` and `frame` point at it. */
export class SubprocessError extends Error implements Located {
  // Node prints the name of the class too, which the build would shorten.
  static override readonly name = 'SubprocessError'
  override readonly name = 'SubprocessError'
  declare readonly result: RunResult
  declare readonly id?: string
  declare readonly loc?: { file: string; line: number; column: number }
  declare readonly frame?: string

  constructor(message: string, result: RunResult, options?: ErrorOptions) {
    super(message, options)
    // Hosts print an error's enumerable fields, and this one may hold megabytes.
    Object.defineProperty(this, 'result', { value: result })
  }
}

export interface Failure {
  name: string
  outcome: Outcome
}

const MAX_IN_FULL = 20

/** The place that the first of them names. */
export function placeOf(problems: Failure[]): Located {
  return locate(problems.find(({ outcome }) => outcome.report?.diagnostic)?.outcome.report?.diagnostic)
}

/**
 * Each in full, except that many files which fail for one reason, such as a broken script, quote it once.
 * `framed` is the report whose frame the host prints.
 */
export function describeAll(problems: Failure[], root: string, framed?: Report): string {
  /** The name of the first that had each output. */
  const quoted = new Map<string | undefined, string>()
  const [full, brief]: [string[], string[]] = [[], []]
  for (const { name, outcome } of problems) {
    const report = outcome.report ?? { headline: 'was stopped before it finished' }
    const earlier = quoted.get(report.body)
    if (report.body && !earlier) quoted.set(report.body, name)
    if (!earlier && full.length < MAX_IN_FULL)
      full.push(formatReport(name, report === framed ? withoutOwnFrame(report) : report, root))
    else brief.push(`${name} ${report.headline}${earlier ? `, with the same output as ${earlier}` : ''}`)
  }
  return [...full, brief.join('\n')].filter(Boolean).join('\n\n')
}

/** One error for all the failures. */
export function toError(failures: Failure[], root: string, prefix: string = `${PREFIX} `): SubprocessError {
  const { result, report } = failures[0]!.outcome
  const framed = failures.find(({ outcome }) => outcome.report?.diagnostic)?.outcome.report
  const options = report?.cause === undefined ? undefined : { cause: report.cause }
  return Object.assign(
    new SubprocessError(prefix + describeAll(failures, root, framed), result, options),
    placeOf(failures),
  )
}
