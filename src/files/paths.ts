import { lstatSync, readlinkSync, realpathSync, statSync, type Stats } from 'node:fs'
import path from 'node:path'
import { quietly } from '../support/errors.ts'
import { onDisk } from './raw-names.ts'

// Inside the plugin every path has forward slashes, as Vite's ids do.

const MAX_LINK_HOPS = 40

export const isWindows: boolean = process.platform === 'win32'

export function slash(file: string): string {
  return isWindows ? file.replaceAll('\\', '/').replace(/^[a-z]:/, (drive) => drive.toUpperCase()) : file
}

/** What `path.resolve` would change in a POSIX path: a relative start, and an empty, `.` or `..` segment. */
const UNRESOLVED = /^(?!\/)|\/\.{0,2}(?:\/|$)/

export function absolute(...segments: string[]): string {
  // Most paths need no more than joining, and `path.resolve` goes through them a character at a time.
  const joined = segments.at(-1)?.startsWith('/') ? segments.at(-1)! : segments.join('/')
  return isWindows || segments[0] === '' || UNRESOLVED.test(joined) ? slash(path.resolve(...segments)) : joined
}

export function relative(from: string, to: string): string {
  if (to.startsWith(from) && to[from.length] === '/') return to.slice(from.length + 1)
  return slash(path.relative(from, to)) || '.'
}

export function child(folder: string, name: string): string {
  return folder.endsWith('/') ? folder + name : `${folder}/${name}`
}

export function isWithin(folder: string, file: string): boolean {
  if (!file.startsWith(folder)) return false
  return file.length === folder.length || file[folder.length] === '/' || folder.endsWith('/')
}

/** The folder itself, then each one above it. */
export function ancestors(folder: string): string[] {
  const folders = [folder]
  for (let above = path.dirname(folder); above !== folders.at(-1); above = path.dirname(above)) folders.push(above)
  return folders
}

/** The folder itself, then each one above it as far as `top`. */
export function ancestorsUpTo(top: string, start: string): string[] {
  return ancestors(start).filter((folder) => folder === start || isWithin(top, folder))
}

/** The file of this name in the folder, or in the closest one above it. */
export function nearestFile(name: string, start: string): string | undefined {
  return ancestors(start)
    .map((folder) => child(folder, name))
    .find(isFile)
}

/** With links resolved, if the path exists. */
export function realPath(file: string): string {
  try {
    return slash(realpathSync.native(file))
  } catch {
    return absolute(file)
  }
}

/** Where a write to the path would end up, also through a link that leads nowhere yet. */
export function writeTarget(file: string): string {
  let current = absolute(file)
  for (let hops = 0; hops < MAX_LINK_HOPS; hops++) {
    current = child(realPath(path.dirname(current)), path.basename(current))
    const target = quietly(() =>
      lstatSync(current, { throwIfNoEntry: false })?.isSymbolicLink() ? readlinkSync(current) : undefined,
    )
    if (target === undefined) break
    current = absolute(path.dirname(current), target)
  }
  return current
}

/** Follows links. Nothing for a path that cannot be reached. */
export function stat(file: string): Stats | undefined {
  try {
    return statSync(onDisk(file), { throwIfNoEntry: false })
  } catch {
    return undefined
  }
}

export function isFile(file: string): boolean {
  return stat(file)?.isFile() ?? false
}

/** Differs, nearly always, when a path has come to mean another file or folder. */
export function identityOf({ dev, ino }: Stats): string {
  return `${dev}:${ino}`
}
