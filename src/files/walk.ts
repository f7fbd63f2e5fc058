import { lstatSync, readdirSync, type Dirent, type Stats } from 'node:fs'
import { quietly } from '../support/errors.ts'
import type { FileSet } from './file-set.ts'
import type { Glob } from './glob.ts'
import { child, stat } from './paths.ts'

export interface Visitor {
  file(file: string, stats: Stats): void
  /** Called before the folder is read, so that a watcher set up here misses nothing. */
  folder?(folder: string): void
  /** Called with what the folder holds, matching or not. */
  listing?(folder: string, stamp: number, entries: Dirent[]): void
  /** Called for each link that is followed, whether or not it leads anywhere. */
  link?(link: string): void
}

export function linkStat(file: string): Stats | undefined {
  return quietly(() => lstatSync(file, { throwIfNoEntry: false }))
}

/**
 * Visits the set's files, one that matches two patterns twice. Without `followsLinks` a link is visited as a
 * file. The calls are synchronous because they take a third of the time, and hold one descriptor at most.
 */
export function walk(set: FileSet, visitor: Visitor, followsLinks: boolean): void {
  const visit = (file: string, stats: Stats | undefined): void => {
    if (stats && (stats.isFile() || stats.isSymbolicLink())) visitor.file(file, stats)
  }

  /** `above` identifies the folders on the way here, so that a link back to one of them ends the walk. */
  const descend = (glob: Glob, folder: string, prefix: string, stats: Stats | undefined, above: string[]): void => {
    const id = `${stats?.dev}:${stats?.ino}`
    if (!stats || (above.includes(id) && (stats.ino > 0 || above.length > 64))) return
    visitor.folder?.(folder)
    const start = child(folder, '')
    const entries = quietly(() => readdirSync(folder, { withFileTypes: true })) ?? []
    visitor.listing?.(folder, stats.ctimeMs, entries)
    for (const entry of entries) {
      const file = start + entry.name
      const below = prefix + entry.name
      const isFollowed = followsLinks && entry.isSymbolicLink()
      if (isFollowed && (set.enters(glob, file, below) || set.takes(glob, file, below))) visitor.link?.(file)
      if (entry.isDirectory() || (isFollowed && stat(file)?.isDirectory())) {
        if (set.enters(glob, file, below)) descend(glob, file, `${below}/`, stat(file), [...above, id])
      } else if (set.takes(glob, file, below)) {
        visit(file, followsLinks ? stat(file) : linkStat(file))
      }
    }
  }

  for (const glob of set.globs) {
    const { base } = glob
    const own = linkStat(base)
    const isLink = own?.isSymbolicLink()
    const target = isLink ? stat(base) : own
    if (isLink && followsLinks) visitor.link?.(base)
    if (set.takes(glob, base, '')) visit(base, followsLinks ? target : own)
    if (target?.isDirectory()) descend(glob, base, '', target, [])
  }
}
