import { getOrMake } from '../support/maps.ts'

// Reads just enough of a shell string to find its words and how each part of them is quoted.

export type Quote = '' | '"' | "'"
export type Dialect = 'sh' | 'cmd'

export interface Piece {
  text: string
  quote: Quote
  /** A quote mark or an escape character, which is no part of the word's value. */
  isSyntax: boolean
}

export interface Word {
  pieces: Piece[]
  /** Whether it names the program of a command. */
  isProgram: boolean
  /** Whether a shell would expand something in it. */
  isDynamic: boolean
}

const ASSIGNMENT = /^[A-Za-z_]\w*=/
/** Characters that mean nothing to either shell, in or out of quotes. */
const ORDINARY = /[\w./:=,+@-]+/y
const LEADING_KEYWORDS = new Set(['!', '{', 'if', 'then', 'elif', 'else', 'while', 'until', 'do', 'exec', 'time'])

/** Every run of a task asks several times about the same string. */
const known = new Map<string, (Word | string)[]>()
const MOST_KNOWN = 1000
const LONGEST_KNOWN = 200

export function wordValue(word: Word): string {
  return word.pieces.reduce((value, { text, isSyntax }) => (isSyntax ? value : value + text), '')
}

/** As it was written. */
export function spelling(token: Word | string): string {
  return typeof token === 'string' ? token : token.pieces.reduce((written, { text }) => written + text, '')
}

export function isAssignment(word: Word): boolean {
  return word.pieces[0]?.quote === '' && ASSIGNMENT.test(word.pieces[0].text)
}

/** Whether a shell matches it against file names. A lone `[` is the `test` command. */
export function hasWildcards(word: Word): boolean {
  const wildcard = /\[.+\]/.test(wordValue(word)) ? /[*?[]/ : /[*?]/
  return word.isDynamic && word.pieces.some(({ quote, text }) => !quote && wildcard.test(text))
}

/** The words, and between them the white space and operators. Joined again, they give the source, trimmed. */
export function splitShell(script: string, dialect: Dialect): (Word | string)[] {
  if (script.length > LONGEST_KNOWN) return tokenize(script, dialect)
  if (known.size > MOST_KNOWN) known.clear()
  return [...getOrMake(known, `${dialect} ${script}`, () => tokenize(script, dialect))]
}

function tokenize(script: string, dialect: Dialect): (Word | string)[] {
  const source = script.trimStart()
  const isSh = dialect === 'sh'
  const tokens: (Word | string)[] = []
  // Inside `$(` or a backtick quoting starts afresh, and the outer state comes back at its end.
  const outer: { quote: Quote; closer: string }[] = []
  let quote: Quote = ''
  let word: Word | undefined
  /** The last lines of the here-documents that start after this line. */
  const delimiters: string[] = []

  const add = (text: string, isSyntax = false): Word => {
    if (!word) tokens.push((word = { pieces: [], isProgram: false, isDynamic: false }))
    const last = word.pieces.at(-1)
    if (last && !isSyntax && !last.isSyntax && last.quote === quote) last.text += text
    else word.pieces.push({ text, quote, isSyntax })
    return word
  }
  const separate = (text: string): void => {
    word = undefined
    tokens.push(text)
  }

  for (let index = 0; index < source.length; index++) {
    ORDINARY.lastIndex = index
    if (ORDINARY.test(source)) {
      add(source.slice(index, ORDINARY.lastIndex))
      index = ORDINARY.lastIndex - 1
      continue
    }
    const char = source[index]!
    const next = source[index + 1] ?? ''
    const escapes = isSh ? char === '\\' && (!quote || '$`"\\\n'.includes(next)) : char === '^' && !quote
    if (quote && char === quote) {
      add(char, true)
      quote = ''
    } else if (quote === "'") add(char)
    else if (escapes && next === '\n' && !word && !quote) separate(char + source[++index])
    else if (escapes && next) {
      add(char, true).isDynamic ||= next === '\n'
      add(next)
      add('', true)
      index++
    } else if (!quote && char === outer.at(-1)?.closer) {
      separate(char)
      quote = outer.pop()!.quote
    } else if (isSh && (char === '`' || (char === '$' && next === '(') || (char === '(' && !quote))) {
      outer.push({ quote, closer: char === '`' ? '`' : ')' })
      quote = ''
      separate(char === '$' ? char + source[++index] : char)
    } else if (!quote && (char === '"' || (char === "'" && isSh))) {
      add(char, true)
      quote = char
    } else if (isSh && !word && !quote && char === '#') {
      const comment = /^.*/.exec(source.slice(index))![0]
      separate(comment)
      index += comment.length - 1
    } else if (!quote && char === '\n' && delimiters.length > 0) {
      const bodies = hereDocuments(source.slice(index + 1), delimiters.splice(0))
      for (const text of bodies ? [char, bodies] : [char]) separate(text)
      index += bodies.length
    } else if (isSh && !quote && char === '<') {
      const delimiter = source[index - 1] !== '<' && /^<<-?[ \t]*["'\\]?([A-Za-z_]\w*)/.exec(source.slice(index))?.[1]
      if (delimiter) delimiters.push(delimiter)
      separate(char)
    } else if (!quote && (isSh ? /[ \t\r\n;&|<>)]/ : /[ \t\r\n&|<>()]/).test(char)) separate(char)
    else add(char).isDynamic ||= isSh ? char === '$' || (!quote && '*?[~'.includes(char)) : char === '%'
  }
  // An open quote is for the shell to report.
  if (quote) add('').isDynamic = true
  while (isSpace(tokens.at(-1))) tokens.pop()
  markPrograms(tokens)
  return tokens
}

/** The start of the text, up to the last of the delimiters. Quotes mean nothing in there. */
function hereDocuments(text: string, delimiters: string[]): string {
  const bodies = delimiters.map((delimiter) => `(?:.*\\n)*?\\t*${delimiter}(?:\\n|$)`)
  return new RegExp(`^${bodies.join('')}`).exec(text)?.[0] ?? ''
}

function isSpace(token: Word | string | undefined): boolean {
  return typeof token === 'string' && /^\\?\s$/.test(token)
}

function markPrograms(tokens: (Word | string)[]): void {
  let expected = true
  /** The next word is the target of `<` or `>`. */
  let isTarget = false
  /** The next token goes on with the value of an assignment, or with a target, that comes before the program. */
  let isInPrefix = false
  const outer: { opener: string; isInPrefix: boolean }[] = []
  for (const token of tokens) {
    if (typeof token !== 'string') {
      isInPrefix ||= expected && (isTarget || isAssignment(token))
      token.isProgram = expected && !isInPrefix && !LEADING_KEYWORDS.has(wordValue(token))
      expected &&= !token.isProgram
      isTarget = false
    } else if (token === ')' || (token === '`' && outer.at(-1)?.opener === '`')) {
      expected = isInPrefix = outer.pop()?.isInPrefix ?? false
    } else if (token === '`' || token === '(' || token === '$(') {
      outer.push({ opener: token, isInPrefix: isInPrefix || (expected && isTarget) })
      ;[expected, isTarget, isInPrefix] = [true, false, false]
    } else {
      // The `&` of `2>&1` and the `|` of `>|` start no command.
      expected ||= /^[;|&\n]$/.test(token) && !isTarget
      isTarget ||= token === '<' || token === '>'
      isInPrefix = false
    }
  }
}

// Words that only a shell can run. Some also exist as programs, which behave a little differently.
const BUILTINS: Record<Dialect, RegExp> = {
  sh: /^(?:[.:]|alias|case|cd|command|done|echo|esac|eval|exit|export|fi|for|read|set|source|trap|type|ulimit|umask|unset|wait|\})$/,
  cmd: /^(?:@.*|call|cd|chdir|cls|copy|del|dir|echo\.?|erase|exit|for|md|mkdir|mklink|move|popd|pushd|rd|rem|ren|rename|rmdir|set|start|type|ver)$/i,
}

export function isBuiltin(name: string, dialect: Dialect): boolean {
  return BUILTINS[dialect].test(name)
}

/** Says whether these words end in a shell and options with `-c`, which makes the next word code. */
export function awaitsCode(words: readonly string[]): boolean {
  let hasFlag = false
  for (let index = words.length - 1; index >= 0; index--) {
    const word = words[index]!
    if (/(?:^|[\\/])(?:a|ba|da|k|z)?sh(?:\.exe)?$/.test(word)) return hasFlag
    if (/^[-+]/.test(word)) hasFlag ||= /^-[a-z]*c[a-z]*$/.test(word)
    else if (!/^[-+][a-z]*o$/i.test(words[index - 1] ?? '')) return false
  }
  return false
}

/** The string's argv and leading `NAME=value` words, if running it needs no shell. */
export function plainWords(source: string, dialect: Dialect): { assignments: string[]; argv: string[] } | undefined {
  const tokens = splitShell(source, dialect)
  if (tokens.some((token) => (typeof token === 'string' ? !/^[ \t]$/.test(token) : token.isDynamic))) return
  const words = tokens.filter((token) => typeof token !== 'string')
  const program = words.findIndex((word) => !isAssignment(word))
  if (!words[program]?.isProgram || isBuiltin(wordValue(words[program]), dialect)) return
  return { assignments: words.slice(0, program).map(wordValue), argv: words.slice(program).map(wordValue) }
}
