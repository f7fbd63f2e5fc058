import { flattenArguments } from './arguments.ts'
import type { Command, CommandOptions } from './command-options.ts'
import { quoteFor } from './shell-script.ts'

function words(list: readonly string[]): string {
  return list.map((word) => (/^[\w./:=,+@%{}-]+$/.test(word) ? word : quoteFor('sh', word))).join(' ')
}

/** The command as the config gives it, for showing before any run. Placeholders stay as they are. */
export function commandTemplate({ command, args, via = [], pipe = [] }: CommandOptions): string {
  const show = (each: Command): string => (typeof each === 'string' ? each.trim() : words(each))
  const rest =
    typeof args === 'function'
      ? '...'
      : words(flattenArguments(args).flatMap(({ flag, text }) => (flag ? [flag, text] : text)))
  return [[words(via), show(command), rest].filter(Boolean).join(' '), ...pipe.map(show)].join(' | ')
}
