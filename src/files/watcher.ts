import { readlinkSync, watch, type FSWatcher } from 'node:fs'
import path from 'node:path'
import { errorCode, quietly } from '../support/errors.ts'
import { getOrMake } from '../support/maps.ts'
import { absolute, ancestors, child, isWithin, realPath, slash } from './paths.ts'

export interface WatchListener {
  /** Something happened to this name in a watched folder. */
  entry(file: string): void
  /** A folder came, went or was replaced, so the watches have to be set up again. */
  folder(folder: string): void
  /** The system has no more watches to give. */
  exhausted(): void
}

const MAX_LINK_HOPS = 8

/**
 * Watches folders, never files, so that a save by rename changes nothing. It passes on every event at once:
 * chokidar drops the second of two changes within 50 ms, and cannot tell when it has caught up.
 */
export class Watcher {
  private readonly root: string
  private readonly listener: WatchListener
  private handles = new Map<string, FSWatcher>()
  /** The folders above watched paths, whether or not they exist. */
  private readonly approaches = new Set<string>()
  /** For each target of a link, the links that lead to it. */
  private readonly aliases = new Map<string, Set<string>>()

  constructor(root: string, listener: WatchListener) {
    this.root = root
    this.listener = listener
  }

  /** Replaces all watches with those that `register` sets up, with no gap between the two. */
  renew(register: () => void): void {
    const old = this.handles
    this.handles = new Map()
    this.approaches.clear()
    this.aliases.clear()
    register()
    for (const handle of old.values()) handle.close()
  }

  /** Says whether the folder is now watched. */
  folder(folder: string): boolean {
    if (this.handles.has(folder)) return true
    try {
      const handle = watch(folder, { persistent: false }, (_, name) => this.dispatch(folder, name))
      this.handles.set(
        folder,
        handle.on('error', () => this.listener.folder(folder)),
      )
      return true
    } catch (error) {
      if (['ENOSPC', 'EMFILE', 'ENFILE', 'ENOSYS'].includes(errorCode(error)!)) this.listener.exhausted()
      return false
    }
  }

  /** Notices the path coming and going, also where the folders above it do not exist yet. */
  approach(file: string): void {
    const way: string[] = []
    for (const folder of ancestors(path.dirname(file))) {
      if (this.approaches.has(folder) && this.handles.has(folder)) break
      way.push(folder)
      this.approaches.add(folder)
      if (this.folder(folder) && (isWithin(folder, this.root) || !isWithin(this.root, folder))) break
    }
    // A folder may have been made between its own failed watch and the one on its parent.
    for (const folder of way.reverse()) this.folder(folder)
  }

  /** Reports changes to the link's target under the link's name. */
  link(link: string): void {
    let current = link
    for (let hops = 0; hops < MAX_LINK_HOPS; hops++) {
      const target = quietly(() => readlinkSync(current))
      if (target === undefined) return
      current = absolute(realPath(path.dirname(current)), target)
      getOrMake(this.aliases, current, () => new Set<string>()).add(link)
      this.approach(current)
    }
  }

  private dispatch(folder: string, name: string | null): void {
    if (name === null) return this.listener.folder(folder)
    const file = child(folder, slash(name))
    // An event on the watched folder itself comes under that folder's name.
    if (name === path.basename(folder)) this.listener.folder(folder)
    if (this.handles.has(file) || this.approaches.has(file)) this.listener.folder(file)
    this.listener.entry(file)
    for (const link of this.aliases.get(file) ?? []) this.listener.entry(link)
  }

  close(): void {
    this.renew(() => {})
  }
}
