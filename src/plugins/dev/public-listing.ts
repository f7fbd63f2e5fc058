import type { Stats } from 'node:fs'
import type { ViteDevServer } from 'vite'
import type { Project } from '../../config/context.ts'
import { FileSet } from '../../files/file-set.ts'
import { escapeGlob } from '../../files/glob.ts'
import { isWithin, slash } from '../../files/paths.ts'
import { walk } from '../../files/walk.ts'

/** Vite serves a new public file only once all `watchChange` hooks have heard of it, and does not say when that is. */
export class PublicListing {
  private readonly server: ViteDevServer
  private readonly emit: (file: string) => void
  /** Less a tick of the file system's clock. */
  private readonly openedAt = Date.now() - 5
  private readonly pending = new Map<string, Promise<unknown>>()

  /** `emit` tells Vite of a new file, which calls the hooks at once. */
  constructor(server: ViteDevServer, emit: (file: string) => void) {
    this.server = server
    this.emit = emit
  }

  /** Vite has listed the public folder before any task ran, and its watcher may not be up yet. */
  announceNew({ root, publicDir }: Project): void {
    if (!publicDir) return
    const file = (name: string, { ctimeMs }: Stats): unknown => ctimeMs >= this.openedAt && this.announce(name)
    walk(new FileSet(root, [escapeGlob(publicDir)], { isExact: true }), { file }, true)
  }

  announce(file: string): void {
    const { config, environments } = this.server
    if (!config.publicDir || !isWithin(slash(config.publicDir), file)) return this.emit(file)
    const calls: Promise<void>[] = []
    const undos = Object.values(environments).map(({ pluginContainer }) => {
      const { watchChange } = pluginContainer
      pluginContainer.watchChange = (...args) => {
        calls.push(watchChange.apply(pluginContainer, args))
        return calls.at(-1)!
      }
      return () => (pluginContainer.watchChange = watchChange)
    })
    try {
      this.emit(file)
    } finally {
      for (const undo of undos) undo()
    }
    const heard: Promise<unknown> = Promise.allSettled(calls).then(
      () => this.pending.get(file) === heard && this.pending.delete(file),
    )
    this.pending.set(file, heard)
  }

  async settled(files: readonly string[]): Promise<void> {
    for (const file of files) await this.pending.get(file)
  }
}
