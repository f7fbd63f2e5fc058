import path from 'node:path'
import { getOrMake } from '../support/maps.ts'
import { ancestors, child, identityOf, isWithin, realPath, stat } from './paths.ts'
import { shareWatch, type SharedWatch } from './shared-watch.ts'
import { foldName, type Watches, type WatchesListener } from './watch-system.ts'

/**
 * One recursive watch on the root, and a few for what lies outside it. On macOS every watch that opens or closes
 * restarts the process's one event stream, and on Windows a watched folder keeps those above it from being renamed.
 */
export class TreeWatches implements Watches {
  private readonly root: string
  private readonly listener: WatchesListener
  /** By real path. A recursive one has a slash at its end. */
  private readonly watches = new Map<string, SharedWatch>()
  private readonly wanted = new Set<string>()
  /** A recursive watch does not follow links, so events come under real paths. */
  private readonly realPaths = new Map<string, string>()
  /** By folded real path, the names under which a folder was added. */
  private readonly folders = new Map<string, Set<string>>()

  constructor(root: string, listener: WatchesListener) {
    this.root = realPath(root)
    this.listener = listener
  }

  add(folder: string, _: string, { isLink, isTree }: { isLink: boolean; isTree: boolean }): void {
    const parent = isLink ? undefined : this.realPaths.get(path.dirname(folder))
    const real = parent ? child(parent, path.basename(folder)) : realPath(folder)
    const tree = isWithin(this.root, real) ? this.root : (this.treeAround(real) ?? (isTree ? real : undefined))
    this.want(tree ?? real, tree !== undefined)
    this.realPaths.set(folder, real)
    getOrMake(this.folders, foldName(real), () => new Set<string>()).add(folder)
  }

  private treeAround(real: string): string | undefined {
    return ancestors(real).find((folder) => this.watches.has(`${folder}/`))
  }

  private want(folder: string, isTree: boolean): void {
    const key = isTree ? `${folder}/` : folder
    if (this.wanted.has(key)) return
    const stats = stat(folder)
    const identity = stats ? identityOf(stats) : ''
    const old = this.watches.get(key)
    if (old?.identity !== identity || old.isDead()) {
      const event = (name: string | undefined, isRename: boolean): void => this.route(folder, name, isRename)
      this.watches.set(key, shareWatch(folder, identity, isTree, { event, error: this.listener.error }))
      old?.close()
    }
    this.wanted.add(key)
  }

  /** An event deep in a folder that nobody added counts for that folder, whose own may have been merged into it. */
  private route(top: string, name: string | undefined, isRename: boolean): void {
    // Windows names the watched folder in full when it is deleted.
    if (!name || path.isAbsolute(name)) return this.listener.lost()
    const file = child(top, name)
    for (const entry of ancestors(file)) {
      const folders = this.folders.get(foldName(path.dirname(entry)))
      for (const folder of folders ?? []) this.listener.event(folder, path.basename(entry), isRename || entry !== file)
      if (folders || entry === top) return
    }
  }

  /** These watches go by path, or by a number that is not given out twice. */
  distrust(): void {}

  renew(register: () => void): void {
    for (const known of [this.wanted, this.realPaths, this.folders]) known.clear()
    try {
      register()
    } finally {
      for (const [key, watch] of this.watches) if (!this.wanted.has(key) && this.watches.delete(key)) watch.close()
    }
  }
}
