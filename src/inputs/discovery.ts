import { absolute, child, relative } from '../files/paths.ts'

/**
 * How an input was found. `traced`: the run was seen to read it. `named`: the command or the project's code names
 * it. `implied`: it commonly changes what a tool does. `error`: a failure names it. `rewritten`: the run read it
 * and then wrote or removed it, so it counts as the run left it, and is not watched.
 */
export type Origin = 'traced' | 'named' | 'implied' | 'depfile' | 'error' | 'rewritten'

/** What a run turned out to read and write, beyond what its task declares. Paths are relative to the root. */
export interface Discovery {
  /** A file, present or missing; `folder/` for the names in a folder; `$NAME` for a variable; `$NAME*` for a prefix. */
  reads: Record<string, Origin>
  /** Outputs. */
  writes: string[]
  /** Reads that every run so far has changed: in how many runs, and to what. */
  rewrites?: Record<string, { runs: number; hash?: string }>
  /** Outputs that the run also read or looked for. An edit to one calls for a run. */
  checked?: string[]
  /** Files that it opened for update, and left as they were or created empty. */
  opened?: string[]
  /** Why the run was only partly seen. Empty if it was fully seen, and missing if it was not traced. */
  gaps?: string[]
}

export const NOTHING: Discovery = { reads: {}, writes: [] }

export function isFullySeen({ gaps }: Pick<Discovery, 'gaps'>): boolean {
  return gaps?.length === 0
}

export function isVariable(read: string): boolean {
  return read.startsWith('$')
}

/** For reads and for their paths alike. */
export function isListing(name: string): boolean {
  return name.endsWith('/')
}

export function listingOf(folder: string): string {
  return child(folder, '')
}

export function readOf(root: string, path: string): string {
  const name = isListing(path) ? `${relative(root, absolute(path))}/` : relative(root, path)
  return isVariable(name) ? `./${name}` : name
}

/** Absolute. That of a listing ends in a slash. */
export function pathOf(root: string, read: string): string {
  return isListing(read) ? listingOf(absolute(root, read)) : absolute(root, read)
}

export function pathsOf(root: string, { reads }: Discovery): string[] {
  return Object.keys(reads).flatMap((read) => (isVariable(read) ? [] : pathOf(root, read)))
}

/** Those whose change calls for a run. */
export function watchedPathsOf(root: string, { reads, checked = [] }: Discovery): string[] {
  const watched = Object.keys(reads).filter((read) => !isVariable(read) && reads[read] !== 'rewritten')
  return [...watched, ...checked].map((read) => pathOf(root, read))
}

/** All that some runs found. It is fully seen if each of them is. */
export function mergeDiscoveries(discoveries: Iterable<Discovery>): Discovery {
  const all = [...new Set(discoveries)]
  const traced = all.filter(({ gaps }) => gaps)
  return {
    reads: Object.fromEntries(all.flatMap(({ reads }) => Object.entries(reads))),
    writes: [...new Set(all.flatMap(({ writes }) => writes))],
    gaps: traced.length > 0 ? [...new Set(traced.flatMap(({ gaps }) => gaps!))] : undefined,
  }
}

export function isDiscovery({ reads, writes, checked = [], opened = [], gaps = [] }: Discovery): boolean {
  const names = [...Object.entries(reads).flat(), ...writes, ...checked, ...opened, ...gaps]
  return (
    [writes, checked, opened, gaps].every(Array.isArray) &&
    names.every((name) => typeof name === 'string' && !name.includes('\0'))
  )
}
