import { isWindows } from '../files/paths.ts'
import { flattenArguments } from './arguments.ts'
import type { Command, CommandOptions } from './command-options.ts'
import { splitShell, wordValue } from './shell-words.ts'

const INTERPRETER =
  /(?:^|[\\/])(?:node|tsx|ts-node|bun|deno|python[\d.]*|py|uv|ruby|perl|php|(?:ba|z|da)?sh|pwsh)(?:\.exe)?$/
const SOURCE_FILE = /\.(?:py|[mc]?[jt]s|sh|ps1|rb|pl|php)$/
const INLINE_CODE = /^(?:-[cemp]|--eval|--print)$/
const PRELOAD = /^(?:-r|--require|--import|--loader)$/

/** The words of each program that the command starts. A shell string may start several. */
function invocations(command: Command): string[][] {
  if (typeof command !== 'string') return [[...command]]
  const found: string[][] = []
  for (const token of splitShell(command, isWindows ? 'cmd' : 'sh')) {
    if (typeof token === 'string') continue
    if (token.isProgram) found.push([])
    found.at(-1)?.push(token.isDynamic ? '' : wordValue(token))
  }
  return found
}

function scriptAfterInterpreter(words: string[]): string | undefined {
  for (const [index, word] of words.entries()) {
    if (INLINE_CODE.test(word)) return undefined
    if (SOURCE_FILE.test(word) && !word.startsWith('-') && !PRELOAD.test(words[index - 1] ?? '')) return word
  }
  return undefined
}

export interface NamedPrograms {
  /** The first word of each invocation, with placeholders as written. */
  programs: string[]
  /** What an interpreter among them is given to run, as in `node gen.mjs`. */
  sources: string[]
}

export function namedPrograms({ command, args, pipe = [] }: CommandOptions): NamedPrograms {
  const own = invocations(command)
  if (typeof args !== 'function') own.at(-1)?.push(...flattenArguments(args).map((arg) => arg.flag ?? arg.text))
  const all = [...own, ...pipe.flatMap(invocations)].filter(([program]) => program)
  return {
    programs: all.map(([program]) => program!),
    sources: all.flatMap(([program, ...rest]) => (INTERPRETER.test(program!) && scriptAfterInterpreter(rest)) || []),
  }
}
