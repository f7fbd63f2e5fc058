import { picocolors } from '../support/libraries.ts'
import { plain } from '../support/text.ts'

type Colour = 'dim' | 'red' | 'yellow' | 'green' | 'cyan'

export function isTerminal(): boolean {
  return process.stdout.isTTY === true && process.env.TERM !== 'dumb'
}

/** picocolors by itself also colours a pipe in CI and on Windows. */
function usesColour(): boolean {
  const { NO_COLOR, FORCE_COLOR } = process.env
  return !NO_COLOR && FORCE_COLOR !== '0' && (Boolean(FORCE_COLOR) || isTerminal())
}

export function paint(colour: Colour, text: string): string {
  return usesColour() ? picocolors().createColors(true)[colour](text) : text
}

// oxlint-disable no-control-regex -- these are what is being looked for
const COLOUR_CODE = /(\u001B\[[\d;:]*m)/
const CONTROLS = /[\0-\x08\x0B\x0C\x0E-\x1F\x7F]/g

/** A command's line without what would move the cursor or clear the screen. It keeps its colours, if any are shown. */
export function tame(line: string): string {
  if (line.search(CONTROLS) === -1) return line
  const strip = (text: string): string => plain(text).replace(CONTROLS, '')
  if (!usesColour()) return strip(line)
  return `${line
    .split(COLOUR_CODE)
    .map((piece, index) => (index % 2 ? piece : strip(piece)))
    .join('')}\u001B[0m`
}
