import type { ProgressParser } from '../config/command-options.ts'
import { plain, stateless } from '../support/text.ts'

/** Gives a function from a line to its fraction, or to nothing if the line is not about progress. */
export function progressReader(progress: RegExp | ProgressParser): (line: string) => number | undefined {
  const parse = progress instanceof RegExp ? fromPattern(stateless(progress)) : progress
  return (line) => {
    const fraction = parse(plain(line))
    return typeof fraction === 'number' && !Number.isNaN(fraction) ? Math.min(1, Math.max(0, fraction)) : undefined
  }
}

function fromPattern(pattern: RegExp): ProgressParser {
  // Counts come with thousands separators, and percentages with a decimal comma.
  const amount = (text = ''): number => Number.parseFloat(text.replace(/[,_ ]/g, ''))
  return (line) => {
    const groups = pattern.exec(line)?.groups
    if (!groups) return undefined
    if (groups.percent !== undefined) return Number.parseFloat(groups.percent.replace(',', '.')) / 100
    return amount(groups.total) === 0 ? 0 : amount(groups.current) / amount(groups.total)
  }
}
