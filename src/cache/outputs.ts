import { rmdirSync, unlinkSync, type Stats } from 'node:fs'
import path from 'node:path'
import { FileSet } from '../files/file-set.ts'
import {
  contentId,
  isLink,
  isVouchedFor,
  readState,
  sameContent,
  sameStamp,
  streamState,
  wouldStall,
  UNKNOWN_STATE,
  type FileState,
  type Touch,
} from '../files/file-state.ts'
import { sha256 } from '../files/hash.ts'
import { absolute, ancestors, isWithin, relative, stat, writeTarget } from '../files/paths.ts'
import { linkStat, walkInSlices } from '../files/walk.ts'
import { wasBornBefore } from '../inputs/changed-during.ts'
import { inSlices, isSliceOver, nextTurn } from '../support/async.ts'
import { quietly } from '../support/errors.ts'
import type { Backups } from './backups.ts'
import { entriesOf, toLedger, type Ledger } from './ledger.ts'
import {
  credit,
  isBystander,
  isGenerated,
  isMeddledWith,
  isOwn,
  type Evidence,
  type OutputState,
  type Writer,
} from './ownership.ts'

export interface OutputSettings {
  root: string
  set: FileSet
  backups: Backups
  /** Outputs beside those of the set. */
  found?: Iterable<string>
  /** Says whether a file among the outputs would be an input otherwise. */
  isInput?(file: string): boolean
}

/** Nobody types this much into a file during a run. */
const MAX_TYPED_BYTES = 1024 * 1024
const MAX_GONE = 1000

/** The files that match a job's `outputs` now, beside what the job last left there. */
export class Outputs {
  files = new Map<string, FileState>()
  readonly set: FileSet
  readonly root: string
  /** Outputs that no pattern covers: those that a trace showed, and the targets of a user's links. */
  readonly extra: Set<string>
  /** What the run wrote beside its declared outputs. A hit leaves those files alone, so it needs them as they are. */
  readonly sideFiles: string[] = []
  /** Every file that was written or removed since this object was made. */
  readonly touched = new Map<string, Touch>()
  /** The files that the plugin has deleted, and those of them that it could not show to be the command's. */
  readonly removed: string[] = []
  readonly doubted: string[] = []
  /** The first file that was not as the job had left it, when this object was made. */
  disturbed: string | undefined
  /** Somebody else changed one of the run's files while it went on. */
  wasMeddledWith = false
  private readonly settings: OutputSettings
  private readonly certain = new Set<string>()
  private readonly known = new Map<string, OutputState>()

  private constructor(settings: OutputSettings) {
    this.settings = settings
    this.root = settings.root
    this.set = settings.set
    this.extra = new Set(settings.found)
  }

  static async load(settings: OutputSettings, ledger?: Ledger): Promise<Outputs> {
    const outputs = new Outputs(settings)
    await inSlices(entriesOf(ledger), ([name, state]) => outputs.known.set(absolute(settings.root, name), state))
    outputs.files = await outputs.read(outputs.known)
    outputs.disturbed = await outputs.findDisturbed()
    return outputs
  }

  /** Just the files that the ledger names, but never the `source` of the job, which a formatter rewrites. */
  static ofLedger(root: string, backups: Backups, ledger: Ledger, source: string | undefined): Promise<Outputs> {
    const found = [...entriesOf(ledger)].flatMap(([name]) => (name === source ? [] : absolute(root, name)))
    return Outputs.load({ root, backups, found, set: FileSet.of([]) }, ledger)
  }

  private async read(stamps: ReadonlyMap<string, FileState>): Promise<Map<string, FileState>> {
    const files = new Map<string, FileState>()
    const unread: [string, Stats][] = []
    const visit = (file: string, stats: Stats): void => {
      const known = stamps.get(file)
      // A command that writes to a user's link writes to its target.
      const isPassage = stats.isSymbolicLink() && !isGenerated(this.writerOf(file)) && !stat(file)?.isDirectory()
      if (isPassage && !this.set.isEmpty) this.extra.add(writeTarget(file))
      if (!isVouchedFor(known, stats) && wouldStall(stats)) return void unread.push([file, stats])
      const state = readState(file, stats, known)
      if (state) files.set(file, state)
    }
    await walkInSlices(this.set, { file: visit }, false)
    for (const file of this.extra) {
      const stats = files.has(file) ? undefined : linkStat(file)
      if (stats?.isFile() || stats?.isSymbolicLink()) visit(file, stats)
      if (isSliceOver()) await nextTurn()
    }
    for (const [file, stats] of unread) {
      const state = await streamState(file, stats)
      if (state) files.set(file, state)
    }
    return files
  }

  has(file: string): boolean {
    return this.extra.has(file) || this.set.has(file)
  }

  get isEmpty(): boolean {
    return this.set.isEmpty && this.extra.size === 0
  }

  /** Of its present content. */
  writerOf(file: string): Writer {
    const known = this.known.get(file)
    const now = this.files.get(file)
    const isEdited = now !== undefined && (known?.hash !== now.hash || isLink(known) !== isLink(now))
    return !known || known.isGone || (isEdited && known.writer !== 'shared') ? 'other' : known.writer
  }

  filesBy(isWanted: (writer: Writer) => boolean): string[] {
    return [...this.files.keys()].filter((file) => isWanted(this.writerOf(file)))
  }

  /** It is part of the result of the run at hand. */
  isFresh(file: string): boolean {
    return (this.touched.has(file) || this.certain.has(file)) && isGenerated(this.writerOf(file))
  }

  isKnown(file: string): boolean {
    return this.known.has(file)
  }

  isUnrelated(file: string): boolean {
    return this.known.get(file)?.isUnrelated ?? false
  }

  /** Somebody else's file that the command may read, as a formatter does. */
  isInput(file: string): boolean {
    return (
      !isGenerated(this.known.get(file)?.writer) && !this.isUnrelated(file) && (this.settings.isInput?.(file) ?? false)
    )
  }

  /** Whether a file was written again with the same content, as by a tool that writes all its files each time. */
  get hasIdleWrites(): boolean {
    return [...this.touched.values()].some(({ before, after }) => before && sameContent(before, after))
  }

  private async findDisturbed(): Promise<string | undefined> {
    for (const [file, state] of this.known) {
      if (isSliceOver()) await nextTurn()
      const now = this.files.get(file)
      if (state.isUnrelated || (state.isGone && !now)) continue
      if (now ? state.isGone || now.hash !== state.hash || now.mode !== state.mode : this.has(file)) return file
    }
    for (const file of this.files.keys()) if (!this.known.has(file) && this.isInput(file)) return file
    return undefined
  }

  /** Takes in files that an entry holds beside the declared ones. */
  async include(files: readonly string[]): Promise<void> {
    const added = files.filter((file) => !this.has(file))
    for (const file of added) this.extra.add(file)
    if (added.length > 0) this.files = await this.read(this.files)
  }

  /** Takes in a file that the run at hand has written. `before` is unknown for one that was there already. */
  adopt(file: string, existed: boolean): void {
    if (this.has(file)) return
    this.extra.add(file)
    if (existed) this.files.set(file, UNKNOWN_STATE)
  }

  /** Reads the files again, and works out who changed what. */
  async account(evidence: Evidence = {}): Promise<void> {
    const previous = this.files
    this.files = await this.read(previous)
    for (const [file, before] of previous) if (!this.files.has(file)) this.noteTouch(file, before, undefined)
    for (const file of evidence.certain ?? []) this.certain.add(file)
    for (const [file, after] of this.files) {
      const [before, known] = [previous.get(file), this.known.get(file)]
      const isTouched = !before || !sameStamp(before, after) || !sameContent(before, after)
      const wasMoved = isTouched && before?.ino !== after.ino && wasBornBefore(file, evidence.startedAt)
      const write = { file, known, before, after, wasMoved, isExact: this.set.globs.some(({ base }) => base === file) }
      let writer: Writer = known && !known.isGone && known.hash === after.hash ? known.writer : 'other'
      if (isTouched) this.noteTouch(file, before, after)
      if (this.certain.has(file)) writer = 'proven'
      else if (isTouched) writer = credit(write, evidence)
      const isUnrelated = writer === 'other' && (evidence.trace ? isBystander(file, evidence) : known?.isUnrelated)
      const isNews = isTouched && !sameContent(before, after) && !isUnrelated && !this.certain.has(file)
      this.wasMeddledWith ||= isNews && isMeddledWith(write, evidence)
      const facts = { writer, isGone: undefined, isUnrelated: isUnrelated || undefined }
      // On Node 20, a literal that starts with a spread makes a hidden class each time.
      this.known.set(file, Object.assign({}, after, facts))
      if (isSliceOver()) await nextTurn()
    }
    this.forgetMissing(evidence.isPartial ?? false)
  }

  private noteTouch(file: string, before: FileState | undefined, after: FileState | undefined): void {
    this.touched.set(file, { before: (this.touched.get(file) ?? { before }).before, after })
  }

  private forgetMissing(keepsOwn: boolean): void {
    let gone = 0
    for (const [file, state] of this.known) {
      if (this.files.has(file) || (!this.has(file) && linkStat(file))) continue
      if (state.writer === 'other' && gone++ < MAX_GONE) this.known.set(file, { ...state, isGone: true })
      else if (!keepsOwn) this.known.delete(file)
    }
  }

  /**
   * To be called just before the file is replaced or deleted. Says whether that loses nothing: it is still as it was
   * read, and there is a copy if one is called for.
   */
  release(file: string): boolean {
    const [state, stats, writer] = [this.files.get(file), linkStat(file), this.writerOf(file)]
    if (!state || !stats) return !stats
    if (!sameContent(state, readState(file, stats, { ...state, isRacy: state.isRacy && stats.size < MAX_TYPED_BYTES })))
      return false
    return (
      writer === 'proven' ||
      (writer === 'task' && state.size > MAX_TYPED_BYTES) ||
      this.settings.backups.keep(file, state)
    )
  }

  /** Also removes the folders that this leaves empty, below the fixed part of the file's pattern among `patterns`. */
  async remove(files: readonly string[], patterns = this.set): Promise<void> {
    for (const file of files) {
      if (isSliceOver()) await nextTurn()
      if (!this.release(file) || !quietly(() => unlinkSync(file) ?? true)) continue
      this.removed.push(file)
      if (!isOwn(this.writerOf(file))) this.doubted.push(file)
      const base = patterns.globFor(file)?.base ?? file
      for (const folder of ancestors(path.dirname(file))) {
        if (folder === base || !isWithin(base, folder) || !quietly(() => rmdirSync(folder) ?? true)) break
      }
    }
  }

  /** Removes what the command generated and nobody has edited. */
  async clear(patterns = this.set): Promise<void> {
    await this.remove(this.filesBy(isGenerated), patterns)
    await this.account({ isPartial: true })
  }

  ledger(): Promise<Ledger> {
    return toLedger(this.root, this.known)
  }

  /** Takes new stamps into the ledger. Says whether saving it would spare the next process some reading. */
  learn(): boolean {
    const news = [...this.files].filter(([file, state]) => state !== this.known.get(file) && !state.isRacy)
    for (const [file, state] of news) {
      const { isUnrelated } = this.known.get(file) ?? { isUnrelated: true }
      this.known.set(file, { ...state, writer: this.writerOf(file), isGone: undefined, isUnrelated })
    }
    return news.length > 0
  }

  async digest(): Promise<string> {
    const lines: string[] = []
    await inSlices([...this.files.keys()].sort(), (file) =>
      lines.push(`${relative(this.root, file)}\0${contentId(this.files.get(file)!)}\0`),
    )
    return sha256(lines.join(''))
  }
}
