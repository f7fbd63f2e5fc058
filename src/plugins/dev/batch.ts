import type { DevEnvironment, EnvironmentModuleNode } from 'vite'
import { deferred, type Deferred } from '../../support/async.ts'

/** Vite skips `hotUpdate` for some files, such as a config's, so a batch cannot wait for all of them for ever. */
const PATIENCE_MS = 500

interface Gathering {
  seen: Set<string>
  modules: Set<EnvironmentModuleNode>
  complete: Deferred<void>
}

/** Vite makes an update for each file. Here the first file's call waits, and returns the modules of all. */
export class Batch {
  private readonly files: Set<string>
  private readonly gatherings = new Map<DevEnvironment, Gathering>()
  private readonly timer: NodeJS.Timeout
  private readonly onClose: () => void

  constructor(files: Iterable<string>, onClose: () => void) {
    this.files = new Set(files)
    this.onClose = onClose
    this.timer = setTimeout(() => this.close(), PATIENCE_MS).unref()
  }

  awaits(environment: DevEnvironment, file: string): boolean {
    return this.files.has(file) && !this.gatherings.get(environment)?.seen.has(file)
  }

  async add(
    environment: DevEnvironment,
    file: string,
    modules: EnvironmentModuleNode[],
  ): Promise<EnvironmentModuleNode[]> {
    const known = this.gatherings.get(environment)
    const gathering = known ?? { seen: new Set(), modules: new Set(), complete: deferred() }
    this.gatherings.set(environment, gathering)
    this.timer.refresh()
    for (const module of modules) gathering.modules.add(module)
    if (gathering.seen.add(file).size === this.files.size) gathering.complete.resolve()
    if (known) return []
    await gathering.complete.promise
    return [...gathering.modules]
  }

  close(): void {
    clearTimeout(this.timer)
    this.onClose()
    for (const { complete } of this.gatherings.values()) complete.resolve()
  }
}
