import type { Command } from '../config/command-options.ts'
import { expandArgument, valuesOf } from '../config/placeholders.ts'
import { isAssignment, spelling, splitShell, wordValue } from '../config/shell-words.ts'
import { isWindows } from '../files/paths.ts'
import type { Stage } from '../process/launch.ts'
import { Refusal } from '../support/errors.ts'
import type { Plan } from '../command/plan.ts'
import { planStage } from '../command/stages.ts'
import { isPerFile } from './python-command.ts'

/** A plan's command, split into what starts the worker and what a request carries. */
export interface JsonlCommand {
  stage: Stage
  file: string | undefined
  args: string[]
}

export function jsonlCommand(plan: Plan): JsonlCommand {
  const { options, scope, place } = plan
  const { command, moved } = takeFileWords(options.command, isWindows && !options.via?.length ? 'cmd' : 'sh')
  const { program, args, env, isVerbatim } = planStage({ command, via: options.via }, scope, place)
  const file = scope.file && valuesOf({ name: 'file', modifier: undefined }, scope, place.cwd)[0]
  const expand = (text: string): string[] => expandArgument(text, scope, place.cwd)
  const given = plan.args.flatMap(({ flag, text }) => expand(text).flatMap((value) => (flag ? [flag, value] : value)))
  return { stage: { program, args, env, isVerbatim }, file, args: [...moved.flatMap(expand), ...given] }
}

function takeFileWords(command: Command, dialect: 'cmd' | 'sh'): { command: Command; moved: string[] } {
  if (typeof command !== 'string') {
    if (isPerFile(command[0] ?? '')) throw notAnArgument(command[0]!)
    return { command: command.filter((word) => !isPerFile(word)), moved: command.filter(isPerFile) }
  }
  const moved: string[] = []
  let kept = ''
  for (const token of splitShell(command, dialect)) {
    const source = spelling(token)
    if (typeof token === 'string' || !isPerFile(wordValue(token))) kept += source
    else if (token.isProgram || token.isDynamic || isAssignment(token) || /[<>]\s*$/.test(kept)) {
      throw notAnArgument(source)
    } else moved.push(wordValue(token))
  }
  return { command: kept, moved }
}

function notAnArgument(word: string): Refusal {
  return new Refusal(
    `cannot start one worker for many files, because its command has ${word}`,
    `With worker: 'jsonl', {file} and {output} can only be plain arguments. The worker finds them in each request.`,
  )
}
