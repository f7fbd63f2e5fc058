import { expandBraces } from './braces.ts'
import type { FileSet } from './file-set.ts'
import { compile, escapeGlob, isWildcard, type Glob } from './glob.ts'
import { child } from './paths.ts'

/** `'certain'`: one pattern lies inside the other. `'possible'`: some file could match both. */
export type Overlap = 'certain' | 'possible' | undefined

/** Paths that the glob matches and that no other pattern is likely to name. */
function samples(glob: Glob): string[] {
  if (glob.segments.length === 0) return [glob.base]
  return expandBraces(glob.segments.join('/')).map((tail) =>
    child(glob.base, tail.replace(/\*+|\?/g, '\u00A7').replace(/\\(.)/g, '$1')),
  )
}

/** Whether all that the glob matches is in the set, from the patterns alone. */
export function liesWithin(glob: Glob, set: FileSet): boolean {
  return samples(glob).every((file) => set.has(file))
}

function segmentLists(glob: Glob): string[][] {
  const fixed = glob.base.split('/').filter(Boolean).map(escapeGlob)
  return expandBraces(glob.segments.join('/')).map((tail) => {
    const list = [...fixed, ...tail.split('/').filter(Boolean)]
    // A name with an extension is taken for a file.
    return glob.coversFolders && !/.\.\w+$/.test(list.at(-1) ?? '') ? [...list, '**'] : list
  })
}

function segmentsMeet(a: string, b: string): boolean {
  const literal = (segment: string): string => segment.replace(/\\(.)/g, '$1')
  if (!isWildcard(a)) return isWildcard(b) ? compile(b)(literal(a)) : literal(a) === literal(b)
  if (!isWildcard(b)) return segmentsMeet(b, a)
  const [[startA, endA], [startB, endB]] = [a, b].map((s) => [/^[\w.-]*/.exec(s)![0], /[\w.-]*$/.exec(s)![0]]) as [
    [string, string],
    [string, string],
  ]
  return (startA.startsWith(startB) || startB.startsWith(startA)) && (endA.endsWith(endB) || endB.endsWith(endA))
}

function listsMeet(a: string[], b: string[]): boolean {
  if (a[0] === '**') return listsMeet(a.slice(1), b) || (b.length > 0 && listsMeet(a, b.slice(1)))
  if (b[0] === '**') return listsMeet(b, a)
  if (a.length === 0 || b.length === 0) return a.length === b.length
  return segmentsMeet(a[0]!, b[0]!) && listsMeet(a.slice(1), b.slice(1))
}

/** Whether what one task writes is among what another reads, from the patterns alone. */
export function overlap(written: FileSet, read: FileSet): Overlap {
  let found: Overlap
  for (const output of written.globs) {
    for (const input of read.globs) {
      if (output.below(input.base) === undefined && input.below(output.base) === undefined) continue
      if ([...samples(output), ...samples(input)].some((file) => written.has(file) && read.has(file))) return 'certain'
      if (
        samples(output).every((file) => read.excludes(file, input)) ||
        samples(input).every((file) => written.excludes(file, output))
      )
        continue
      const below = input.below(output.base)
      if (below && !read.enters(input, output.base, below)) continue
      if (segmentLists(output).some((a) => segmentLists(input).some((b) => listsMeet(a, b)))) found = 'possible'
    }
  }
  return found
}

/** The surest overlap with any of the sets. */
export function overlapWithAny(written: FileSet, read: readonly FileSet[]): Overlap {
  const found = read.map((set) => overlap(written, set))
  return found.includes('certain') ? 'certain' : found.find(Boolean)
}
