import path from 'node:path'
import type { Command } from '../config/command-options.ts'
import { expandArgument, expandText, notAFlag, type Scope } from '../config/placeholders.ts'
import { quoteFor, renderScript } from '../config/shell-script.ts'
import { plainWords, type Dialect } from '../config/shell-words.ts'
import { absolute, isFile, isWindows, isWithin, relative } from '../files/paths.ts'
import { readAt, withFile } from '../files/staging.ts'
import type { Stage } from '../process/launch.ts'
import {
  findInterpreter,
  findProgram,
  hasFolder,
  interpreterName,
  isScriptName,
  requireProgram,
  type Place,
} from '../process/programs.ts'
import { Refusal } from '../support/errors.ts'

export interface PlannedStage extends Stage {
  /** As one could paste it. */
  display: string
  /** Whether a shell runs it, and so reports a missing program by its exit code. */
  isShell: boolean
  /** For a script: the argv in front of it. */
  interpreter?: string[]
}

export interface StageSource {
  command: Command
  /** Expanded already. */
  args?: string[]
  via?: readonly string[]
}

const LOCAL: Dialect = isWindows ? 'cmd' : 'sh'

function show(argv: string[]): string {
  return argv.map((word) => quoteFor(LOCAL, word)).join(' ')
}

/** Turns a command as the user wrote it into a program and its exact arguments. */
export function planStage(source: StageSource, scope: Scope, place: Place): PlannedStage {
  const { command, args = [], via = [] } = source
  const words =
    typeof command === 'string' ? plainWords(command, via.length ? 'sh' : LOCAL) : { assignments: [], argv: command }
  if (via.length > 0) {
    const inner =
      words && words.assignments.length === 0
        ? remoteArgv([...expandArgv(words.argv, scope, place.cwd), ...args])
        : ['sh', '-c', remoteScript(command as string, args, scope, place.cwd)]
    const wrapper = expandArgv(via, scope, place.cwd)
    // ssh joins its arguments with spaces, and the far side's shell splits them again.
    const overSsh = wrapper.some((word) => /(?:^|[\\/])(?:auto)?ssh(?:\.exe)?$/.test(word))
    return directStage([...wrapper, ...(overSsh ? inner.map((word) => quoteFor('sh', word)) : inner)], place)
  }
  if (!words) return shellStage(command as string, args, scope, place)

  const assigned = words.assignments.map(
    (word) => expandText(word, scope, place.cwd).split(/=(.*)/s, 2) as [string, string],
  )
  const env = assigned.length > 0 ? Object.fromEntries(assigned) : undefined
  const argv = [...expandArgv(words.argv, scope, place.cwd), ...args]
  const stage = directStage(argv, env ? { ...place, env: { ...place.env, ...env } } : place)
  const prefix = assigned.map(([name, value]) => `${name}=${quoteFor(LOCAL, value)} `).join('')
  return { ...stage, env, display: prefix + stage.display }
}

function expandArgv(argv: readonly string[], scope: Scope, cwd: string): string[] {
  const shell = argv.findIndex((word) => /(?:^|\/)(?:ba|da|z|k)?sh$/.test(word))
  const code = shell === -1 ? -1 : argv.findIndex((_, index) => index > shell && /^-[a-z]*c$/.test(argv[index - 1]!))
  // The word after `sh -c` is shell code, and a file's name must not become part of that.
  return argv.flatMap((template, index) =>
    index === code
      ? renderScript({ template, dialect: 'sh', scope, cwd }).source
      : expandArgument(template, scope, cwd),
  )
}

function remoteArgv([program = '', ...args]: string[]): string[] {
  return [...(isScriptName(program) ? interpreterName(program) : []), program, ...args]
}

function remoteScript(template: string, args: string[], scope: Scope, cwd: string): string {
  const interpret = (word: string): { run: string[]; show: string[] } | undefined => {
    const argv = remoteArgv(expandArgument(word, scope, cwd))
    return argv.length > 1 ? { run: argv, show: argv } : undefined
  }
  return renderScript({ template, dialect: 'sh', scope, cwd, args, interpret }).source
}

/** The argv that runs a script, and how to show it. Nothing if the word is not a script here. */
function interpretScript(word: string, place: Place): { run: string[]; show: string[] } | undefined {
  if (!isScriptName(word)) return undefined
  const script = absolute(place.cwd, word)
  // Programs on PATH have such names too: `npm.cmd`, `highlight.js`.
  if (!hasFolder(word) && !isFile(script) && findProgram(word, place)) return undefined
  const firstLine = (): string =>
    isFile(script)
      ? withFile(script, 'r', (fd) => readAt(fd, 0, 256))
          .toString()
          .split('\n')[0]!
      : ''
  const [program, ...flags] = findInterpreter(script, place, firstLine)
  if (!program) return { run: [path.normalize(script)], show: [path.normalize(word)] }
  const isLocal = isWithin(place.workspace, program)
  const name = path.basename(program, '.exe')
  const isOnPath = program === absolute(process.execPath) || findProgram(name, place) === program
  const shown = isOnPath ? name : isLocal ? relative(place.cwd, program) : program
  return { run: [path.normalize(program), ...flags, notAFlag(word)], show: [shown, ...flags, notAFlag(word)] }
}

function directStage([word, ...args]: string[], place: Place): PlannedStage {
  if (!word) throw new Refusal('has an empty command')
  if (args.some((arg) => arg.includes('\0')))
    throw new Refusal('has an argument with a NUL character, which no program can receive')
  const script = interpretScript(word, place)
  if (!script) return { program: requireProgram(word, place), args, display: show([word, ...args]), isShell: false }
  if (!isFile(absolute(place.cwd, word))) {
    throw new Refusal(`could not find the script "${word}"`, `Looked for ${absolute(place.cwd, word)}.`)
  }
  const [program, ...rest] = script.run
  const display = show([...script.show, ...args])
  return {
    program: absolute(program!),
    args: [...rest, ...args],
    display,
    isShell: false,
    interpreter: script.run.slice(0, -1),
  }
}

function shellStage(template: string, args: string[], scope: Scope, place: Place): PlannedStage {
  let interpreter: string[] | undefined
  const interpret = (word: string): { run: string[]; show: string[] } | undefined => {
    const script = isScriptName(word) ? interpretScript(expandText(word, scope, place.cwd), place) : undefined
    interpreter ??= script?.run.slice(0, -1)
    return script
  }
  const { source, display, variables } = renderScript({
    template,
    dialect: LOCAL,
    scope,
    cwd: place.cwd,
    args,
    interpret,
  })
  const common = { display, isShell: true, interpreter }
  if (!isWindows) return { ...common, program: '/bin/sh', args: ['-c', source] }
  const program = requireProgram(process.env.ComSpec ?? 'cmd.exe', place)
  return { ...common, program, args: ['/d', '/v:off', '/s', '/c', `"${source}"`], env: variables, isVerbatim: true }
}
