import { readFileSync } from 'node:fs'
import type { ViteDevServer } from 'vite'
import type { Task } from '../../config/task.ts'
import { hashFile, shortId } from '../../files/hash.ts'
import { isWithin, relative } from '../../files/paths.ts'
import { walk } from '../../files/walk.ts'
import { PREFIX } from '../../diagnostics/report.ts'
import type { Scheduler } from '../../scheduler/scheduler.ts'
import { quietly } from '../../support/errors.ts'
import { folderIn } from '../project.ts'
import { pollInterval } from './tasks.ts'

const PACKAGE = /^(.*node_modules\/)((?:@[^/]+\/)?[^/]+)/
/** Where tools keep files that no app imports. */
const SCRATCH = /node_modules\/\.(?:cache|tmp|vite)/
const CODE = /(?<!\.d)\.(?:[cm]?[jt]sx?|json|css|wasm)$/

/** The outputs in `node_modules` and `outDir`, which Vite takes to stay as they are while it serves. */
export class Unwatched {
  private readonly scheduler: Scheduler
  private readonly server: ViteDevServer

  constructor(scheduler: Scheduler, server: ViteDevServer) {
    this.scheduler = scheduler
    this.server = server
  }

  private isInPackage(file: string): boolean {
    return PACKAGE.test(relative(this.scheduler.project.root, file)) && !SCRATCH.test(file)
  }

  /** Vite bundles such a file ahead and lets browsers keep it for ever, until the server restarts. */
  isDependency(file: string): boolean {
    return CODE.test(file) && this.isInPackage(file)
  }

  private declares(task: Task, test: (base: string) => boolean): boolean {
    return this.scheduler.filesOf(task).outputs.globs.some(({ base }) => test(base))
  }

  /** When the first runs are over, and before Vite looks at its dependencies. */
  start(): void {
    const { scheduler, server } = this
    const files = new Set<string>()
    for (const task of scheduler.tasks) {
      for (const file of scheduler.foundOutputs(task)) files.add(file)
      if (!this.declares(task, (base) => this.isInPackage(base))) continue
      walk(scheduler.filesOf(task).outputs, { file: (file) => void files.add(file) }, false)
      if (task.isService) server.config.logger.warn(serviceWarning(task))
    }
    this.markDependencies([...files].filter((file) => this.isDependency(file)).sort())
  }

  /** A service has no runs after which to tell Vite of its outputs. */
  private isServiceInOutDir(task: Task): boolean {
    const { root, environments } = this.server.config
    const isInOutDir = (base: string): boolean =>
      Object.values(environments).some(({ build }) => isWithin(folderIn(root, build.outDir), base))
    return task.isService && this.declares(task, isInOutDir)
  }

  /** Whether a change that no run has made is to go unreported, by `server.watch.ignored` or by Vite's defaults. */
  ignores(task: Task, file: string): boolean {
    const watcher = this.server.watcher as { _isIgnored?(file: string): boolean }
    return watcher._isIgnored?.(file) === true && !this.isServiceInOutDir(task)
  }

  /** Unset where the task's outputs need no watcher beside Vite's. One that polls misses nothing. */
  wayToWatch(task: Task): 'events' | 'poll' | undefined {
    const { config } = this.server
    if (config.server.watch === null) return undefined
    if (this.isServiceInOutDir(task)) return 'poll'
    const { globs } = this.scheduler.filesOf(task).outputs
    const isIgnored = globs.length > 0 && !task.findsOutputs && globs.every(({ base }) => this.ignores(task, base))
    return isIgnored || pollInterval(config) ? undefined : 'events'
  }

  private markDependencies(files: string[]): void {
    if (files.length === 0) return
    const version = shortId(files.map((file) => file + quietly(() => hashFile(file).hash)).join())
    const packages = new Map(files.map((file) => PACKAGE.exec(file)!).map(([folder, , name]) => [folder, name!]))
    const modules = [...packages].filter(([folder]) => isModulePackage(folder)).map(([, name]) => name)
    for (const { config } of Object.values(this.server.environments)) {
      const { optimizeDeps, resolve, consumer } = config
      // This list is in the hash that tells Vite and browsers whether what they have kept still holds.
      optimizeDeps.exclude = [...(optimizeDeps.exclude ?? []), `subprocess-outputs-${version}`]
      // Node would never import them again.
      if (consumer === 'server' && resolve.noExternal !== true)
        resolve.noExternal = [resolve.noExternal, modules].flat()
    }
  }
}

function isModulePackage(folder: string): boolean {
  return quietly(() => JSON.parse(readFileSync(`${folder}/package.json`, 'utf8')).type) === 'module'
}

function serviceWarning({ name }: Task): string {
  const fix = 'For a compiler, use "watch" in place of "service".'
  return `${PREFIX} Service "${name}" writes into node_modules, which Vite reads only at its start. ${fix}`
}
