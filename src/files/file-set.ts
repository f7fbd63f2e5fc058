import { escapeGlob, Glob } from './glob.ts'
import { isWithin } from './paths.ts'
import { STAGING_SUFFIX } from './staging.ts'

// A wildcard passes over these. A pattern that names them does not.
const TOOL_FOLDERS = /(?:^|\/)(node_modules|\.git|\.venv|__pycache__)(?:\/|$)/
const EDITOR_FILES = /(?:~|\.sw[a-px]|___jb_\w+___|\.crswap)$|(?:^|\/)(?:\.#[^/]*|4913|\.DS_Store)$/

export type Membership = Pick<FileSet, 'has' | 'signature'>

export interface FileSetOptions {
  /** Sets whose files are not in this one. */
  except?: readonly Membership[]
  /** Folders that a wildcard passes over, such as the host's output folder. */
  avoid?: readonly string[]
  /** For outputs: every file that matches counts, whatever its name. */
  isExact?: boolean
}

/** The files that a list of patterns describes, whether or not they exist. */
export class FileSet {
  readonly globs: readonly Glob[]
  readonly negations: readonly Glob[]
  private readonly options: FileSetOptions

  constructor(root: string, patterns: readonly string[], options: FileSetOptions = {}) {
    const isNegation = (pattern: string): boolean => pattern.startsWith('!') && !pattern.startsWith('!(')
    this.globs = patterns.filter((pattern) => !isNegation(pattern)).map((pattern) => new Glob(root, pattern))
    this.negations = patterns.filter(isNegation).map((pattern) => new Glob(root, pattern.slice(1), true))
    this.options = options
  }

  /** A set of exactly these absolute paths. */
  static of(files: readonly string[]): FileSet {
    return new FileSet('/', files.map(escapeGlob), { isExact: true })
  }

  /** The same for two sets only if they hold the same files. */
  get signature(): unknown {
    const { except = [], avoid, isExact } = this.options
    const globs = [this.globs, this.negations].map((list) =>
      list.map((glob) => [glob.base, glob.segments, glob.coversFolders]),
    )
    return [globs, except.map((set) => set.signature), avoid, isExact]
  }

  get isEmpty(): boolean {
    return this.globs.length === 0
  }

  has(file: string): boolean {
    return this.globFor(file) !== undefined
  }

  /** The first pattern that takes the file. */
  globFor(file: string): Glob | undefined {
    for (const glob of this.globs) {
      const below = glob.below(file)
      if (below !== undefined && this.takes(glob, file, below) && !this.passesOver(glob, file, below)) return glob
    }
    return undefined
  }

  /** The patterns that none of the files match. */
  unmatched(files: { keys(): Iterable<string> }): Glob[] {
    return this.globs.filter((glob) => {
      for (const file of files.keys()) if (glob.matches(file)) return false
      return true
    })
  }

  /** For a file in a folder that `enters` has let in. */
  takes(glob: Glob, file: string, below: string): boolean {
    if (!glob.matchesBelow(below) || file.endsWith(STAGING_SUFFIX) || this.excludes(file)) return false
    return this.options.isExact === true || !EDITOR_FILES.test(below)
  }

  enters(glob: Glob, folder: string, below: string): boolean {
    if (!glob.mayContainBelow(below) || this.passesOver(glob, folder, below)) return false
    return !this.negations.some(
      (negation) => negation.matches(folder) || (negation.segments.at(-1) === '**' && negation.matches(`${folder}/x`)),
    )
  }

  excludes(file: string): boolean {
    for (const negation of this.negations) if (negation.matches(file)) return true
    for (const other of this.options.except ?? []) if (other.has(file)) return true
    return false
  }

  private passesOver(glob: Glob, file: string, below: string): boolean {
    const name = TOOL_FOLDERS.exec(below)?.[1]
    // An output folder may hold packages of its own, but `**` from the root must not reach the project's.
    const isInsideOutput =
      this.options.isExact && name !== '.git' && (glob.segments.length === 0 || glob.segments.join() === '**')
    if (name && !isInsideOutput && !glob.segments.some((segment) => segment.includes(name))) return true
    return this.options.avoid?.some((folder) => isWithin(folder, file) && !isWithin(folder, glob.base)) ?? false
  }
}
