import { levenshtein } from '../support/libraries.ts'
import { isPlainObject } from './arguments.ts'

/** Gives what is wrong with a value, as ends of sentences whose subject is the task. `name` is the option's. */
export type Check = (value: unknown, name: string) => string[]

/** A check for every option of T, so that the compiler notices one that is missing. */
export type Schema<T> = { [Key in keyof Required<T>]: Check }

export function suggest(word: string, known: readonly string[]): string | undefined {
  const { distance } = levenshtein()
  const [nearest] = known
    .map((name) => ({ name, distance: distance(word.toLowerCase(), name.toLowerCase()) }))
    .sort((a, b) => a.distance - b.distance)
  return nearest && nearest.distance <= Math.max(2, word.length / 3) ? nearest.name : undefined
}

export function quoted(words: readonly string[], last = 'or'): string {
  const all = words.map((word) => `"${word}"`)
  return all.length > 1 ? `${all.slice(0, -1).join(', ')} ${last} ${all.at(-1)}` : all.join('')
}

function describe(value: unknown, name: string): string {
  const isSecret = /env|token|signatureKey|send|stdin\./.test(name)
  if (typeof value === 'string') return isSecret ? 'a string' : JSON.stringify(value)
  if (value === null || value === undefined || (!isSecret && ['number', 'boolean'].includes(typeof value)))
    return String(value)
  if (Array.isArray(value)) return value.length === 0 ? 'an empty array' : 'an array'
  if (value instanceof RegExp) return `the RegExp ${value}`
  return typeof value === 'object' ? 'an object' : `a ${typeof value}`
}

export function must(expected: string, test: (value: unknown) => boolean): Check {
  return (value, name) =>
    test(value) ? [] : [`has "${name}" set to ${describe(value, name)}. It must be ${expected}.`]
}

export function oneOf(...choices: string[]): Check {
  const check = must(quoted(choices), (value) => choices.includes(value as string))
  return (value, name) =>
    check(value, name).map((problem) => {
      const near = typeof value === 'string' && suggest(value, choices)
      return near ? `${problem} Did you mean "${near}"?` : problem
    })
}

export function listOf(expected: string, item: Check): Check {
  return (value, name) =>
    Array.isArray(value)
      ? value.flatMap((entry, index) => item(entry, `${name}[${index}]`))
      : must(expected, () => false)(value, name)
}

export function oneOrMany(item: Check): Check {
  return (value, name) => (Array.isArray(value) ? listOf('', item)(value, name) : item(value, name))
}

// Names that other plugins and `child_process` use for the same thing.
const ALIASES: Record<string, string> = {
  cmd: 'command',
  run: 'command',
  script: 'command',
  pattern: 'inputs',
  files: 'inputs',
  deps: 'dependsOn',
  dependencies: 'dependsOn',
  delay: 'debounce',
}

export function shape(schema: Record<string, Check>, required: string[] = []): Check {
  const keys = Object.keys(schema)
  return (value, name) => {
    if (!isPlainObject(value)) return must(`an object with ${quoted(keys, 'and')}`, () => false)(value, name)
    const prefix = name ? `${name}.` : ''
    const missing = required.filter((key) => value[key] === undefined).map((key) => `needs "${prefix}${key}".`)
    const wrong = Object.entries(value).flatMap(([key, option]) => {
      if (Object.hasOwn(schema, key)) return option === undefined ? [] : schema[key]!(option, prefix + key)
      const near = keys.find((known) => known === ALIASES[key]) ?? suggest(key, keys)
      const fix = near ? `Did you mean "${prefix}${near}"?` : keys.length < 10 ? `Use ${quoted(keys)}.` : 'Remove it.'
      return [`has an unknown option "${prefix}${key}". ${fix}`]
    })
    return [...wrong, ...missing]
  }
}

/** Checks an object with the first, and any other value with the second. */
export function objectOr(object: Check, other: Check): Check {
  return (value, name) => (isPlainObject(value) ? object(value, name) : other(value, name))
}

/** An object with exactly one of the schema's keys. */
export function exactlyOne(schema: Record<string, Check>): Check {
  const hasOne = must(
    `an object with just one of ${quoted(Object.keys(schema))}`,
    (value) => Object.values(value as object).filter((v) => v !== undefined).length === 1,
  )
  return (value, name) => {
    const problems = shape(schema)(value, name)
    return problems.length > 0 ? problems : hasOne(value, name)
  }
}
