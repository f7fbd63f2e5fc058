import type { Snapshot } from './snapshot.ts'
import type { Project } from '../config/context.ts'
import { outputSet } from '../config/task-files.ts'
import type { Task } from '../config/task.ts'
import type { FileSet } from '../files/file-set.ts'
import { ancestors } from '../files/paths.ts'
import { getOrMake } from '../support/maps.ts'

/** What the sources of an `each` task really write. As a wildcard, its template covers other files too. */
export class SourceOutputs {
  private readonly task: Task
  private readonly project: Project
  private readonly sources: Snapshot
  /** A source that has gone stays, as its outputs may for a while. */
  private readonly patterns = new Map<string, readonly string[]>()
  /** The patterns that are plain paths, as most are. A set for each would take a kilobyte a source. */
  private readonly paths = new Set<string>()
  /** The other sources' sets, by the fixed part of each pattern. */
  private readonly sets = new Map<string, FileSet[]>()
  private sum: bigint | undefined

  constructor(task: Task, project: Project, sources: Snapshot) {
    this.task = task
    this.project = project
    this.sources = sources
  }

  /** Absolute, and each only once. */
  patternsOf(file: string): readonly string[] {
    return getOrMake(this.patterns, file, () => {
      const fileBase = this.sources.sets[0]!.globFor(file)?.folderOf(file)
      const set = outputSet(this.task, { project: this.project, file, fileBase })
      const isPlain =
        this.task.sideFiles.length + set.negations.length === 0 &&
        set.globs.every(({ segments }) => segments.length === 0)
      for (const { base } of set.globs) {
        if (isPlain) this.paths.add(base)
        else getOrMake(this.sets, base, () => []).push(set)
      }
      return [...new Set(set.globs.map(String))]
    })
  }

  /** For a file that the template covers. */
  has(file: string): boolean {
    if (this.sum !== this.sources.sum) for (const source of this.sources.keys()) this.patternsOf(source)
    this.sum = this.sources.sum
    return ancestors(file).some((base) => this.paths.has(base) || this.sets.get(base)?.some((set) => set.has(file)))
  }
}
