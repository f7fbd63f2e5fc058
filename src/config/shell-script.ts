import { Refusal } from '../support/errors.ts'
import type { FlatArgument } from './arguments.ts'
import { expandArgument, notAFlag, parseTemplate, placeholdersIn, valuesOf, type Scope } from './placeholders.ts'
import { awaitsCode, splitShell, wordValue, type Dialect, type Quote, type Word } from './shell-words.ts'

export function quoteFor(dialect: Dialect, text: string): string {
  if (dialect === 'cmd') return /^[\w./:\\+@-]+$/.test(text) ? text : `"${escapeForCmd(text)}"`
  // zsh expands a word that starts with `=`.
  return /^(?!=)[\w./:=,+@%-]+$/.test(text) ? text : `'${text.replaceAll("'", `'\\''`)}'`
}

/** For use between double quotes. A doubled quote keeps cmd.exe inside them, which `\"` would not. */
function escapeForCmd(text: string): string {
  return text.replace(/(\\*)("|$)/g, '$1$1$2$2')
}

/** One text in two spellings: for the machine, and for people. */
export type Both = [source: string, display: string]

export function asIs(text: string): Both {
  return [text, text]
}

function join(parts: Both[], gap = ''): Both {
  return [parts.map((part) => part[0]).join(gap), parts.map((part) => part[1]).join(gap)]
}

/** Expands the templates that follow the words `before`. The one after `sh -c` is code, and is treated as such. */
export function expandWords(
  words: readonly FlatArgument[],
  scope: Scope,
  cwd: string,
  before: readonly string[] = [],
): Both[] {
  const seen = [...before]
  return words.flatMap(({ flag, text }) => {
    if (flag) seen.push(flag)
    const isCode = placeholdersIn(text).length > 0 && awaitsCode(seen)
    seen.push(text)
    const code = isCode && renderScript({ template: text, dialect: 'sh', scope, cwd })
    const values: Both[] = code ? [[code.source, code.display]] : expandArgument(text, scope, cwd).map(asIs)
    return flag ? values.flatMap((value) => [asIs(flag), value]) : values
  })
}

export interface ShellScript {
  /** For the shell. Values are referred to as variables, so no value is ever parsed as code. */
  source: string
  /** For people, with the values in place. */
  display: string
  /** What cmd.exe needs in its environment. For sh, the source sets them itself. */
  variables: Record<string, string>
}

/** Hands out a variable for each value of one script. */
class Values {
  private readonly dialect: Dialect
  private readonly named: [name: string, value: string][] = []

  constructor(dialect: Dialect) {
    this.dialect = dialect
  }

  /** Stands for the value between double quotes. */
  reference(value: string): string {
    const name = `_SUBPROCESS_${this.named.length + 1}`
    this.named.push([name, value])
    if (this.dialect === 'sh') return `\${${name}}`
    if (/[\r\n]/.test(value)) {
      const fix = 'Give "command" as an array that starts with a program or a script, not a .cmd or .bat file.'
      throw new Refusal('has an argument with a line break, which cmd.exe cannot pass on', fix)
    }
    // cmd.exe leaves a reference to an empty variable in place.
    return value ? `%${name}%` : ''
  }

  /** Steps out of the surrounding quotes, gives the value as one quoted string, and steps back in. */
  literal([value, shown]: Both, quote: Quote = ''): Both {
    const display = quote + quoteFor(this.dialect, shown) + quote
    // A batch file sees the quotes around its arguments, so it gets none that are not needed.
    if (this.dialect === 'cmd' && quoteFor('cmd', value) === value) return [value, display]
    return [quote === '"' ? this.reference(value) : `${quote}"${this.reference(value)}"${quote}`, display]
  }

  script([source, display]: Both): ShellScript {
    if (this.dialect === 'cmd') {
      return { source, display, variables: Object.fromEntries(this.named.map(([n, v]) => [n, escapeForCmd(v)])) }
    }
    const prologue = this.named.map(([name, value]) => `${name}=${quoteFor('sh', value)}; `).join('')
    return { source: prologue + source, display, variables: {} }
  }
}

/** A line for cmd.exe that runs exactly this argv. */
export function renderForCmd(argv: readonly string[]): ShellScript {
  const values = new Values('cmd')
  const words = argv.map((word) => values.literal(asIs(word)))
  return values.script(join(words, ' '))
}

/** An operator, a comment or a here-document. */
function betweenWords(text: string): Both {
  const isComment = /^#.*$/.test(text)
  const parts = isComment ? [text] : parseTemplate(text)
  if (parts.every((part) => typeof part === 'string')) return asIs(parts.join(''))
  throw new Refusal('has a placeholder in a here-document', 'Use its variable there, such as $SUBPROCESS_FILE.')
}

export interface ScriptParts {
  template: string
  dialect: Dialect
  scope: Scope
  cwd: string
  /** Templates of arguments to append. */
  args?: readonly FlatArgument[]
  /** The argv to run in place of a program word, if it is a script that needs an interpreter. */
  interpret?(program: string): Both[] | undefined
}

export function renderScript({ template, dialect, scope, cwd, args = [], interpret }: ScriptParts): ShellScript {
  const values = new Values(dialect)
  /** The words so far of the command at hand. */
  let before: string[] = []

  /** One copy of the word for each value of a list in it. */
  const fill = (word: Word, put: (value: string, quote: Quote) => Both): Both[] => {
    let copies: Both[] = [['', '']]
    let isFirst = true
    for (const { text, quote, isSyntax } of word.pieces) {
      for (const part of isSyntax ? [text] : parseTemplate(text)) {
        const endings =
          typeof part === 'string'
            ? [asIs(part)]
            : valuesOf(part, scope, cwd).map((value) => put(isFirst ? notAFlag(value) : value, quote))
        copies = copies.flatMap((start) => endings.map((end) => join([start, end])))
        isFirst &&= isSyntax
      }
    }
    return copies
  }

  const renderWord = (word: Word): Both[] => {
    const text = wordValue(word)
    const argv = word.isProgram && !word.isDynamic ? interpret?.(text) : undefined
    if (argv) return argv.map((value) => values.literal(value))
    const hasValues = placeholdersIn(text).length > 0
    if (hasValues && awaitsCode(before)) {
      if (word.isDynamic) {
        throw new Refusal('has a placeholder in code that two shells expand', 'Put the code after -c in single quotes.')
      }
      return expandWords([{ text }], scope, cwd, before).map((code) => values.literal(code))
    }
    if (dialect === 'sh' || !hasValues) return fill(word, (value, quote) => values.literal(asIs(value), quote))
    // Windows programs read `"a""b"` and `dir\"a"` as holding a quote, so the word gets one pair around all of it.
    const bare = { ...word, pieces: word.pieces.filter((piece) => !piece.isSyntax) }
    return fill(bare, (value) => [values.reference(value), value]).map(([source, display]) => [
      `"${escapeForCmd(source)}"`,
      quoteFor('cmd', display),
    ])
  }

  const tokens = splitShell(template, dialect)
  // Arguments after these would be lost, or run as a command.
  const isEnding = (token: Word | string | undefined): boolean => typeof token === 'string' && /^[\s;#]/.test(token)
  if (args.length > 0) while (isEnding(tokens.at(-1))) tokens.pop()
  const body = tokens.map((token) => {
    if (typeof token === 'string') return betweenWords(token)
    if (token.isProgram) before = []
    const rendered = join(renderWord(token), ' ')
    before.push(wordValue(token))
    return rendered
  })
  const appended = expandWords(args, scope, cwd, before).map((value) => values.literal(value))
  return values.script(join([join(body), ...appended], ' '))
}
