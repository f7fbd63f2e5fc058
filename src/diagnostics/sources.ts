import { readFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { absolute, isFile, stat } from '../files/paths.ts'
import { decode } from '../support/encoding.ts'
import { quietly } from '../support/errors.ts'
import type { Search } from './find.ts'

const MAX_SOURCE_BYTES = 8 * 1024 * 1024
const MAX_LOOKUPS = 5000

function remember<T>(compute: (key: string) => T, limit = Infinity): (key: string) => T | undefined {
  const known = new Map<string, T>()
  return (key) => {
    if (!known.has(key) && known.size < limit) known.set(key, compute(key))
    return known.get(key)
  }
}

/** Looks for the files that a tool names in each of the folders. The only part of this layer that does I/O. */
export function sourcesIn(folders: string[]): Pick<Search, 'resolve' | 'read'> {
  const resolve = (name: string): string | undefined => {
    const file = name.startsWith('file:') ? quietly(() => fileURLToPath(name)) : name
    return file ? folders.map((folder) => absolute(folder, file)).find(isFile) : undefined
  }
  const read = (file: string): string | undefined => {
    const text = (stat(file)?.size ?? 0) > MAX_SOURCE_BYTES ? undefined : quietly(() => decode(readFileSync(file)))
    return text?.includes('\0') ? undefined : text
  }
  return { resolve: remember(resolve, MAX_LOOKUPS), read: remember(read) }
}
