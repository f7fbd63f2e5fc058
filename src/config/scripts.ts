import { isWindows } from '../files/paths.ts'
import { getOrMake } from '../support/maps.ts'
import { flattenArguments } from './arguments.ts'
import type { Command, CommandOptions } from './command-options.ts'
import { splitShell, wordValue } from './shell-words.ts'

const INTERPRETER =
  /(?:^|[\\/])(?:node|tsx|ts-node|bun|deno|python[\d.]*|py|uv|ruby|perl|php|(?:ba|z|da)?sh|pwsh)(?:\.exe)?$/
const SHELL = /^(?:\.|source)$|(?:^|[\\/])(?:a|ba|da|k|z)?sh$/
const SOURCE_FILE = /\.(?:py|[mc]?[jt]s|sh|ps1|rb|pl|php)$/
const INLINE_CODE = /^(?:-[cemp]|--eval|--print)$/
const PRELOAD = /^(?:-r|--require|--import|--loader)$/

/** Each plan of a task asks several times. */
const known = new WeakMap<CommandOptions, string[][]>()
const knownPrograms = new WeakMap<CommandOptions, NamedPrograms>()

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
  programs: readonly string[]
  /** What an interpreter among them is given to run, as in `node gen.mjs`. */
  sources: readonly string[]
}

/** The words of each program that the command and its `pipe` start, with placeholders as written. */
export function invocationsOf(options: CommandOptions): readonly (readonly string[])[] {
  return getOrMake(known, options, () => splitInvocations(options))
}

function splitInvocations({ command, args, pipe = [] }: CommandOptions): string[][] {
  const own = invocations(command)
  if (typeof args !== 'function') own.at(-1)?.push(...flattenArguments(args).map((arg) => arg.flag ?? arg.text))
  return [...own, ...pipe.flatMap(invocations)].filter(([program]) => program)
}

/** The files that a POSIX shell is given to run. */
export function shellScripts(options: CommandOptions): string[] {
  return invocationsOf(options).flatMap(([program = '', ...rest]) => {
    if (/\.sh$/i.test(program)) return [program]
    if (!SHELL.test(program)) return []
    const at = rest.findIndex((word, index) => !/^[-+]/.test(word) && !/^[-+][a-z]*o$/.test(rest[index - 1] ?? ''))
    const runsNoFile = at === -1 || rest.slice(0, at).some((flag) => /^-[a-z]*[cns]/.test(flag))
    return runsNoFile ? [] : [rest[at]!]
  })
}

export function namedPrograms(options: CommandOptions): NamedPrograms {
  const all = invocationsOf(options)
  return getOrMake(knownPrograms, options, () => ({
    programs: all.map(([program]) => program!),
    sources: all.flatMap(([program, ...rest]) => (INTERPRETER.test(program!) && scriptAfterInterpreter(rest)) || []),
  }))
}
