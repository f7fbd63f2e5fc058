import { Refusal } from '../support/errors.ts'
import { notAFlag, parseTemplate, valuesOf, type Scope } from './placeholders.ts'
import { splitShell, wordValue, type Dialect, type Quote, type Word } from './shell-words.ts'

export function quoteFor(dialect: Dialect, text: string): string {
  if (dialect === 'cmd') return /^[\w./:\\+@-]+$/.test(text) ? text : `"${escapeForCmd(text)}"`
  return /^[\w./:=,+@%-]+$/.test(text) ? text : `'${text.replaceAll("'", `'\\''`)}'`
}

/** For use between double quotes. A doubled quote keeps cmd.exe inside them, which `\"` would not. */
function escapeForCmd(text: string): string {
  return text.replace(/(\\*)("|$)/g, '$1$1$2$2')
}

export interface ShellScript {
  /** For the shell. Values are referred to as variables, so no value is ever parsed as code. */
  source: string
  /** For people, with the values in place. */
  display: string
  /** What cmd.exe needs in its environment. For sh, the source sets them itself. */
  variables: Record<string, string>
}

export interface ScriptParts {
  template: string
  dialect: Dialect
  scope: Scope
  cwd: string
  /** Literal arguments to append. */
  args?: readonly string[]
  /** The argv to run in place of a program word, if it is a script that needs an interpreter. */
  interpret?(program: string): { run: string[]; show: string[] } | undefined
}

type Both = [source: string, display: string]

export function renderScript({ template, dialect, scope, cwd, args = [], interpret }: ScriptParts): ShellScript {
  const values: string[] = []

  /** Steps out of the surrounding quotes, gives the value as one quoted string, and steps back in. */
  const literal = (value: string, quote: Quote = '', shown = value): Both => {
    const display = quote + quoteFor(dialect, shown) + quote
    const name = `_SUBPROCESS_${values.push(value)}`
    if (dialect === 'sh') return [quote === '"' ? `\${${name}}` : `${quote}"\${${name}}"${quote}`, display]
    if (/[\r\n]/.test(value)) {
      throw new Refusal(
        'has an argument with a line break, which cmd.exe cannot pass on',
        'Give "command" as an array.',
      )
    }
    // cmd.exe leaves a reference to an empty variable in place.
    const reference = value ? `%${name}%` : ''
    return [quote ? reference : `"${reference}"`, display]
  }

  const renderWord = (word: Word): Both[] => {
    const argv = word.isProgram && !word.isDynamic ? interpret?.(wordValue(word)) : undefined
    if (argv) return argv.run.map((value, index) => literal(value, '', argv.show[index]))
    let copies: Both[] = [['', '']]
    let isFirst = true
    for (const { text, quote, isSyntax } of word.pieces) {
      for (const part of isSyntax ? [text] : parseTemplate(text)) {
        const endings: Both[] =
          typeof part === 'string'
            ? [[part, part]]
            : valuesOf(part, scope, cwd).map((value) => literal(isFirst ? notAFlag(value) : value, quote))
        copies = copies.flatMap((start) => endings.map((end): Both => [start[0] + end[0], start[1] + end[1]]))
        isFirst &&= isSyntax
      }
    }
    return copies
  }

  const join = (words: Both[], gap: string): Both => [
    words.map((word) => word[0]).join(gap),
    words.map((word) => word[1]).join(gap),
  ]
  const tokens = splitShell(template.trim(), dialect)
  const body = tokens.map((token): Both => (typeof token === 'string' ? [token, token] : join(renderWord(token), ' ')))
  const [source, display] = join([join(body, ''), ...args.map((arg) => literal(arg))], ' ')

  const named = values.map((value, index) => [`_SUBPROCESS_${index + 1}`, value] as const)
  if (dialect === 'cmd') {
    return { source, display, variables: Object.fromEntries(named.map(([name, v]) => [name, escapeForCmd(v)])) }
  }
  const prologue = named.map(([name, value]) => `${name}=${quoteFor('sh', value)}; `).join('')
  return { source: prologue + source, display, variables: {} }
}
