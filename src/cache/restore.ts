import { chmodSync, rmSync, symlinkSync } from 'node:fs'
import path from 'node:path'
import type { FileSet } from '../files/file-set.ts'
import { absolute, ancestors, isWindows, isWithin, slash, stat } from '../files/paths.ts'
import { moveFile, stagingPath } from '../files/staging.ts'
import { linkStat } from '../files/walk.ts'
import { BadEntry, type Entry, type StoredFile } from './entry.ts'
import { isLink, readState, sameContent, type FileState } from '../files/file-state.ts'
import { sha256, withOpenFile, writeChunk } from '../files/hash.ts'
import { isSliceOver, nextTurn } from '../support/async.ts'
import type { Outputs } from './outputs.ts'
import { isGenerated, isOwn } from './ownership.ts'

/** The folders between the fixed part of the file's pattern and the file. */
function foldersTo(file: string, set: FileSet): string[] {
  const base = set.globFor(file)?.base ?? file
  return ancestors(path.dirname(file)).filter((folder) => folder !== base && isWithin(base, folder))
}

/** What an entry may write. */
export interface Bounds {
  root: string
  set: FileSet
  has(file: string): boolean
}

/** Throws unless all that the entry would write lies among the outputs. */
export async function checkBounds(entry: Entry, bounds: Bounds, isForeign: boolean): Promise<void> {
  const { root, set } = bounds
  const files = await entry.filesUnder(root)
  const folders = new Set([...files.keys()].map((file) => path.dirname(file)))
  const isBelowFile = [...folders].some((folder) => ancestors(folder).some((above) => files.has(above)))
  for (const [file, stored] of files) {
    if (isSliceOver()) await nextTurn()
    if (!bounds.has(file) || isBelowFile) throw new BadEntry(`it would write outside the task's outputs`)
    if (!isForeign || !isLink(stored)) continue
    // The next run would write through the link. A `..` after a name could climb out of another link.
    const target = slash(entry.read(stored).toString())
    const climbsLate = target
      .replace(/^(?:\.\.?\/)*/, '')
      .split('/')
      .includes('..')
    const leadsTo = absolute(path.dirname(file), target)
    if (climbsLate || !(bounds.has(leadsTo) || set.globs.some(({ base }) => base === leadsTo && base !== root))) {
      throw new BadEntry(`it holds a link that leads outside the task's outputs`)
    }
  }
}

async function stage(entry: Entry, stored: StoredFile, temporary: string): Promise<void> {
  if (isLink(stored)) return symlinkSync(entry.read(stored), temporary)
  await withOpenFile(temporary, 'wx', (fd) => entry.copy(stored, (chunk) => writeChunk(fd, chunk)))
  chmodSync(temporary, stored.mode & 0o777)
}

/** Of a file or a link. */
export function stateAt(file: string): FileState | undefined {
  const stats = linkStat(file)
  return stats?.isFile() || stats?.isSymbolicLink() ? readState(file, stats, undefined) : undefined
}

/** The links among the folders that the patterns start from. What lies behind one is no result without it. */
export function linksOnTheWay({ root, set }: Outputs): Map<string, FileState> {
  const links = new Map<string, FileState>()
  const folders = new Set(set.globs.flatMap(({ base }) => ancestors(base)))
  for (const folder of folders) {
    const stats = folder !== root && isWithin(root, folder) ? linkStat(folder) : undefined
    const state = stats?.isSymbolicLink() && stat(folder)?.isDirectory() && readState(folder, stats, undefined)
    if (state) links.set(folder, state)
  }
  return links
}

interface Difference {
  wrong: [string, StoredFile][]
  surplus: string[]
}

/** What has to change. Nothing where only a run can tell what would become of a file. */
async function compare(entry: Entry, outputs: Outputs): Promise<Difference | undefined> {
  const { root, set, files } = outputs
  const wanted = await entry.filesUnder(root)
  const kept = new Map(Object.entries(entry.manifest.kept).map(([name, hash]) => [absolute(root, name), hash]))
  for (const [file, hash] of kept) if ((files.get(file) ?? stateAt(file))?.hash !== hash) return undefined

  const difference: Difference = { wrong: [], surplus: [] }
  for (const [file, stored] of wanted) {
    if (isSliceOver()) await nextTurn()
    const now = files.get(file)
    const hasMode = isWindows || isLink(stored) || (((now?.mode ?? 0) ^ stored.mode) & 0o777) === 0
    if (sameContent(now, stored) && hasMode) continue
    const isSameText = now?.hash === stored.hash && isLink(now) === isLink(stored)
    const isTaken = now ? !isGenerated(outputs.writerOf(file)) && !isSameText : linkStat(file)
    if (isTaken || foldersTo(file, set).some((folder) => linkStat(folder)?.isDirectory() === false)) return undefined
    difference.wrong.push([file, stored])
  }
  for (const file of files.keys()) {
    if (wanted.has(file) || kept.has(file)) continue
    const writer = outputs.writerOf(file)
    if (isOwn(writer)) difference.surplus.push(file)
    else if (writer !== 'other' || outputs.isInput(file)) return undefined
  }
  return difference
}

/**
 * Makes the outputs what the entry holds, and touches only those that differ. Says false where that would need a
 * file of somebody else's to change.
 */
export async function restore(entry: Entry, outputs: Outputs, beforeWriting: () => Promise<void>): Promise<boolean> {
  const { manifest } = entry
  if (manifest.root !== undefined && manifest.root !== sha256(outputs.root)) return false
  await checkBounds(entry, outputs, false)
  const difference = await compare(entry, outputs)
  if (!difference) return false
  const { wrong, surplus } = difference

  const staged = new Map<string, string>()
  const certain = new Set<string>()
  try {
    // Damage shows while staging, before any output has changed.
    for (const [file, stored] of wrong) await stage(entry, stored, staged.set(file, stagingPath(file)).get(file)!)
    if (wrong.length + surplus.length > 0) await beforeWriting()
    for (const [file, temporary] of staged) {
      if (isSliceOver()) await nextTurn()
      if (!outputs.release(file)) break
      moveFile(temporary, file)
      staged.delete(file)
      certain.add(file)
    }
    if (staged.size === 0) await outputs.remove(surplus)
  } finally {
    for (const temporary of staged.values()) rmSync(temporary, { force: true })
  }
  await outputs.account({ certain, isRestore: true })
  return staged.size === 0 && !surplus.some((file) => outputs.files.has(file))
}
