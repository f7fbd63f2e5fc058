import { plain, stateless } from '../support/text.ts'

/** A longer line is handed on in pieces, so that a stream without newlines cannot fill the memory. */
const MAX_LINE = 1024 * 1024

/**
 * Cuts text into blocks of whole lines. A line ends in `\n`, or in a bare `\r` if the next one is meant to
 * overwrite it. Blocks keep the cost for each line low: most are never split further.
 */
export class LineReader {
  /** The start of a line whose end has not come yet. */
  partial = ''
  private readonly onBlock: (block: string) => void
  private readonly maxLine: number
  private endedInCr = false
  private wasCut = false

  constructor(onBlock: (block: string) => void, maxLine = MAX_LINE) {
    this.onBlock = onBlock
    this.maxLine = maxLine
  }

  write(chunk: string): void {
    if (chunk === '') return
    // A CR ends its line at once, so that progress is live. An LF right after it is the same line end.
    let text = this.endedInCr && chunk[0] === '\n' ? chunk.slice(1) : chunk
    this.endedInCr = text.endsWith('\r')
    const hasCr = text.includes('\r')
    if (hasCr) text = text.replaceAll('\r\n', '\n')
    // A line that was handed on for its length has had its end.
    if (this.wasCut && /^[\r\n]/.test(text)) text = text.slice(1)
    const last = text.includes('\n') ? text.lastIndexOf('\n') : -1
    const end = Math.max(last, hasCr ? text.lastIndexOf('\r') : -1) + 1
    const block = end > 0 ? this.partial + text.slice(0, end) : ''
    this.partial = end > 0 ? text.slice(end) : this.partial + text
    if (block) this.onBlock(block)
    this.wasCut = this.partial.length >= this.maxLine
    if (this.wasCut) this.end()
  }

  end(): void {
    const rest = this.partial
    this.partial = ''
    if (rest) this.onBlock(`${rest}\n`)
  }
}

export function splitLines(block: string): string[] {
  const lines = block.includes('\r') ? block.split(/[\r\n]/) : block.split('\n')
  lines.pop()
  return lines
}

// What could match a line break or look past one, and so behave differently on a block than on a line.
const CROSSES_LINES = /\[\^|\\[sWDnrxucpP0]|\(\?<?[=!]/

/** Gives a function that finds the first line of a block that matches, colours aside. */
export function lineFinder(pattern: RegExp): (block: string) => string | undefined {
  const onLine = stateless(pattern)
  const onBlock = pattern.dotAll || CROSSES_LINES.test(pattern.source) ? undefined : stateless(pattern, 'm')
  return (block) => {
    const text = plain(block)
    if (onBlock && !onBlock.test(text)) return undefined
    return splitLines(text).find((line) => onLine.test(line))
  }
}
