import { inspect } from 'node:util'
import { Refusal } from '../support/errors.ts'
import { toList } from './command-options.ts'

export function isPlainObject(value: unknown): value is Record<string, unknown> {
  if (typeof value !== 'object' || value === null) return false
  const prototype: unknown = Object.getPrototypeOf(value)
  return prototype === null || Object.getPrototypeOf(prototype) === null
}

/** A flag and its value, or an argument that stands alone. The flag repeats if the value is a list of files. */
export interface FlatArgument {
  flag?: string
  text: string
}

function isDropped(value: unknown): boolean {
  return value === false || value === null || value === undefined
}

function asText(value: unknown): string {
  if (typeof value === 'string' || typeof value === 'bigint' || Number.isFinite(value)) return String(value)
  throw new Refusal(`has ${inspect(value, { depth: 0 })} among its "args", which cannot be an argument`)
}

export function flattenArguments(args: unknown): FlatArgument[] {
  if (isDropped(args)) return []
  if (Array.isArray(args)) return args.flatMap(flattenArguments)
  if (!isPlainObject(args)) return [{ text: asText(args) }]
  return Object.entries(args).flatMap(([key, values]) => {
    const flag = key.startsWith('-') ? key : key.length === 1 ? `-${key}` : `--${key}`
    return toList(values)
      .filter((value) => !isDropped(value))
      .map((value) => (value === true ? { text: flag } : { flag, text: asText(value) }))
  })
}
