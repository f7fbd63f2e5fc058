import type { RunResult } from '../config/results.ts'
import { formatReport, locate, PREFIX, type Located } from '../diagnostics/report.ts'
import type { Outcome } from './verdict.ts'

/** A command failed. Where its output names a place, `id`, `loc` and `frame` point at it. */
export class SubprocessError extends Error implements Located {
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

/** One error for all the failures. It points at the first place that any of them names. */
export function toError(failures: Failure[], root: string, prefix: string = `${PREFIX} `): SubprocessError {
  const message = failures
    .map(({ name, outcome }) =>
      formatReport(name, outcome.report ?? { headline: 'was stopped before it finished' }, root),
    )
    .join('\n\n')
  const { result, report } = failures[0]!.outcome
  const error = new SubprocessError(
    prefix + message,
    result,
    report?.cause === undefined ? undefined : { cause: report.cause },
  )
  return Object.assign(
    error,
    locate(failures.find(({ outcome }) => outcome.report?.diagnostic)?.outcome.report?.diagnostic),
  )
}
