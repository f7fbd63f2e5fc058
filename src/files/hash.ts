import { createHash, hash } from 'node:crypto'
import { closeSync, openSync, readSync } from 'node:fs'
import { isSliceOver, nextTurn } from '../support/async.ts'
import { onDisk } from './raw-names.ts'
import { withFile, writeAll, writeAllAsync } from './staging.ts'

export function sha256(data: string | Uint8Array): string {
  return hash('sha256', data)
}

/** For file names, where 80 bits are plenty. */
export function shortId(text: string): string {
  return sha256(text).slice(0, 20)
}

const CHUNK = 256 * 1024
let buffer: Buffer | undefined

export type OnChunk = (chunk: Buffer) => Promise<void> | void

function* chunksOf(fd: number, start: number, length: number): Generator<Buffer> {
  buffer ??= Buffer.allocUnsafeSlow(CHUNK)
  for (let done = 0, read = 1; done < length && read > 0; done += read) {
    read = readSync(fd, buffer, 0, Math.min(CHUNK, length - done), start + done)
    if (read > 0) yield buffer.subarray(0, read)
  }
}

/** Reads up to `length` bytes and gives their hash. A chunk is valid only during the call that gets it. */
export async function streamChunks(fd: number, start: number, length: number, onChunk?: OnChunk): Promise<string> {
  const digest = createHash('sha256')
  for (const chunk of chunksOf(fd, start, length)) {
    digest.update(chunk)
    const writing = onChunk?.(chunk)
    if (writing) await writing
    else if (isSliceOver()) await nextTurn()
  }
  return digest.digest('hex')
}

/** For `streamChunks`. The system pauses whoever writes a lot, so a large file's chunks are written off the thread. */
export function writeChunk(fd: number, chunk: Buffer): Promise<void> | void {
  return chunk.length < CHUNK ? writeAll(fd, chunk) : writeAllAsync(fd, Buffer.from(chunk))
}

export async function withOpenFile<T>(file: string, flags: string, use: (fd: number) => Promise<T>): Promise<T> {
  const fd = openSync(onDisk(file), flags)
  try {
    return await use(fd)
  } finally {
    closeSync(fd)
  }
}

/** Looks for a piece of text in a stream of chunks, across their borders too. */
export class Search {
  isFound = false
  private readonly needle: Buffer
  private readonly accepts: (following: string) => boolean
  private tail: Buffer | undefined

  /** `accepts` gets the few characters after a match. */
  constructor(needle: string, accepts: (following: string) => boolean = () => true) {
    this.needle = Buffer.from(needle)
    this.accepts = accepts
  }

  readonly write = (chunk: Buffer): void => {
    const { needle } = this
    const border = this.tail ? [Buffer.concat([this.tail, chunk.subarray(0, needle.length + 16)])] : []
    for (const bytes of [...border, chunk]) {
      for (let at = bytes.indexOf(needle); at !== -1 && !this.isFound; at = bytes.indexOf(needle, at + 1)) {
        this.isFound = this.accepts(bytes.toString('latin1', at + needle.length, at + needle.length + 16))
      }
    }
    if (chunk.length === CHUNK) this.tail = Buffer.from(chunk.subarray(-needle.length))
  }
}

const HOST_PREFIX = 'SUBPROCESS_'

/**
 * Every command gets SUBPROCESS_MODE and its like, but a key that always held them would keep dev, Vitest
 * and builds from sharing results. So they count only where a script, an input or the command names them.
 */
function hostVariableSearch(): Search {
  return new Search(HOST_PREFIX, (name) => !/^(?:FILE|OUTPUT|INPUTS|CHANGED|ROOT|WORKSPACE|SCRIPT|\d)/.test(name))
}

export function namesHostVariable(text: string): boolean {
  if (!text.includes(HOST_PREFIX)) return false
  const search = hostVariableSearch()
  search.write(Buffer.from(text))
  return search.isFound
}

export function hashFile(file: string): { hash: string; namesHost: boolean } {
  const search = hostVariableSearch()
  const digest = createHash('sha256')
  withFile(file, 'r', (fd) => {
    for (const chunk of chunksOf(fd, 0, Infinity)) {
      digest.update(chunk)
      search.write(chunk)
    }
  })
  return { hash: digest.digest('hex'), namesHost: search.isFound }
}

export async function hashLargeFile(file: string): Promise<ReturnType<typeof hashFile>> {
  const search = hostVariableSearch()
  const digest = await withOpenFile(file, 'r', (fd) => streamChunks(fd, 0, Infinity, search.write))
  return { hash: digest, namesHost: search.isFound }
}
