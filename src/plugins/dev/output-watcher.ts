import type { Stats } from 'node:fs'
import type { Task } from '../../config/task.ts'
import { isLink, type Touch } from '../../files/file-state.ts'
import { isWithin, stat } from '../../files/paths.ts'
import { walkInSlices } from '../../files/walk.ts'
import { watchSystem } from '../../files/watch-system.ts'
import { Watcher } from '../../files/watcher.ts'
import type { Scheduler } from '../../scheduler/scheduler.ts'
import { inSlices } from '../../support/async.ts'

export type FileEvent = 'add' | 'change' | 'unlink'

export interface OutputListener {
  /** At once, as a task that reads the file would soon be running without it. */
  deleted(file: string): void
  /** Vite's watcher has had its time to tell of this, and has not. */
  missed(kind: FileEvent, file: string, stamp: string): void
}

/** Vite's watcher holds a deletion back for 100 ms. */
const GRACE_MS = 150
const POLL_MS = 250
/** Many outputs are looked at less often. A look may also have been slow because the server was busy. */
const BACK_OFF = { timesLook: 10, maxMs: 2000 }

/** Empty where there is no file. */
export function stampOf(file: string, stats: Stats | undefined = stat(file)): string {
  return stats && !stats.isDirectory() ? `${stats.ino} ${stats.size} ${stats.ctimeMs}` : ''
}

/** The same without asking the disk, which for thousands of outputs would hold up the server. */
export function stampAfter(file: string, { after }: Touch): string {
  return !after ? '' : isLink(after) ? stampOf(file) : `${after.ino} ${after.size} ${after.ctime}`
}

/**
 * Finds the changes to one task's outputs that Vite's watcher misses. That goes deaf to a folder which is removed
 * and made again at once, overlooks a file that comes while it lists a folder, and drops the second of two writes.
 */
export class OutputWatcher {
  private readonly scheduler: Scheduler
  private readonly task: Task
  private readonly listener: OutputListener
  /** The stamps of the outputs that exist, as they were last reported by anyone. */
  private readonly known = new Map<string, string>()
  private readonly pending = new Set<string>()
  private folders: string[] = []
  private watcher: Watcher | undefined
  private isPolling = false
  private needsScan = true
  private looking: Promise<void> | undefined
  private lookMs = 0
  private timer: NodeJS.Timeout | undefined

  constructor(scheduler: Scheduler, task: Task, listener: OutputListener) {
    this.scheduler = scheduler
    this.task = task
    this.listener = listener
  }

  /** Resolves when no later change can be missed. */
  start(isPolling: boolean): Promise<void> {
    const rescan = (): void => this.note()
    this.isPolling = isPolling
    if (isPolling) return this.look(true)
    this.watcher = new Watcher(this.scheduler.project.root, {
      entry: (file, isRename) => this.noteEntry(file, isRename),
      doubtfulEntry: (file) => this.noteEntry(file, true),
      folder: rescan,
      lost: rescan,
      exhausted: () => queueMicrotask(() => this.close()),
    })
    return this.look(true)
  }

  /** Vite's watcher has reported the file, which may have come back or gone since. */
  hear(kind: FileEvent, file: string, stamp: string): void {
    if (kind === 'unlink') this.record(file, '')
    else if (stamp) this.record(file, stamp)
    if (kind === 'unlink' && stamp) this.note(file)
  }

  /** A run has left the file in this state. */
  accept(file: string, stamp: string): void {
    if (stamp && !this.known.has(file) && this.scheduler.foundOutputs(this.task).has(file)) this.note()
    this.record(file, stamp)
  }

  private record(file: string, stamp: string): void {
    if (stamp) this.known.set(file, stamp)
    else this.known.delete(file)
  }

  private get isRunning(): boolean {
    return this.scheduler.status(this.task.name).state === 'running'
  }

  private noteEntry(file: string, isRename: boolean): void {
    const { outputs } = this.scheduler.filesOf(this.task)
    if (this.known.has(file)) {
      if (isRename && !this.isRunning && !stat(file)) this.listener.deleted(file)
      return this.note(file)
    }
    if (outputs.has(file) || this.scheduler.foundOutputs(this.task).has(file)) this.note(file)
    if (isRename && !this.needsScan && outputs.mayEnter(file) && stat(file)?.isDirectory()) this.note()
  }

  /** Without a file, anything may have changed. */
  private note(file?: string): void {
    if (file) this.pending.add(file)
    else this.needsScan = true
    this.schedule()
  }

  private schedule(): void {
    const isDue = this.isPolling || (this.watcher && (this.needsScan || this.pending.size > 0))
    if (!isDue || this.timer || this.looking) return
    const fire = (): void => {
      this.timer = undefined
      // The run's own result will say what it has changed.
      if (this.isRunning && !this.isPolling) this.schedule()
      else void this.look(false)
    }
    const backOffMs = Math.min(this.lookMs * BACK_OFF.timesLook, BACK_OFF.maxMs)
    this.timer = setTimeout(fire, Math.max(this.isPolling ? POLL_MS : GRACE_MS, backOffMs)).unref()
  }

  private look(isFirst: boolean): Promise<void> {
    const start = performance.now()
    const compare = (file: string, stamp: string): void => {
      const before = this.known.get(file) ?? ''
      if (stamp === before) return
      this.record(file, stamp)
      // Vite has served nothing yet, but a deleted output has to come back.
      if (!(isFirst && stamp)) this.listener.missed(!stamp ? 'unlink' : before ? 'change' : 'add', file, stamp)
    }
    const run = async (): Promise<void> => {
      const pending = [...this.pending]
      this.pending.clear()
      const files = this.needsScan || this.isPolling ? await this.scan(compare) : pending
      await inSlices(files, (file) => compare(file, stampOf(file)))
    }
    return (this.looking = run().finally(() => {
      this.lookMs = performance.now() - start
      this.looking = undefined
      this.schedule()
    }))
  }

  /** On Windows a watch of its own would keep a generator from replacing the folder. The root's is there anyway. */
  private mayWatch(place: string): boolean {
    return !watchSystem.hasTrees || isWithin(this.scheduler.project.root, place)
  }

  /** Sets the watches up again, and visits what the patterns match. Gives the other outputs. */
  private async scan(visit: (file: string, stamp: string) => void): Promise<Set<string>> {
    const { watcher, folders } = this
    const { outputs } = this.scheduler.filesOf(this.task)
    const found = this.scheduler.foundOutputs(this.task)
    const others = new Set([...this.known.keys(), ...found])
    this.needsScan = false
    this.folders = []
    watcher?.renew(() => {
      for (const place of [...outputs.globs.map(({ base }) => base), ...found])
        if (this.mayWatch(place)) watcher.approach(place)
      for (const folder of folders) watcher.folder(folder, stat(folder))
    })
    const file = (name: string, stats: Stats): void => {
      others.delete(name)
      visit(name, stampOf(name, stats.isSymbolicLink() ? undefined : stats))
    }
    const folder = (name: string, stats?: Stats): unknown =>
      this.mayWatch(name) && watcher?.folder(name, stats) && this.folders.push(name)
    await walkInSlices(outputs, { file, folder }, false)
    return others
  }

  close(): void {
    this.watcher?.close()
    this.watcher = undefined
    this.isPolling = false
    clearTimeout(this.timer)
  }
}
