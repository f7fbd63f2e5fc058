import { randomUUID } from 'node:crypto'
import { once } from 'node:events'
import { closeSync, openSync } from 'node:fs'
import { connect, createServer, Socket } from 'node:net'
import type { Readable, Writable } from 'node:stream'
import { isWindows } from '../files/paths.ts'
import { afterPoll, deferred, pause } from '../support/async.ts'
import { readPipe } from './pipes.ts'
import type { Reaper } from './reaper.ts'

/** The bytes are valid only during the call. */
export type Sink = (bytes: Buffer) => void

/** One of a child's standard streams. */
export interface End {
  stdio: 'ignore' | 'inherit' | 'pipe' | number | Socket
  /** For `'pipe'`: receives our side, which exists only after the spawn. */
  attach?(stream: Readable & Writable): void
}

// How long to go on reading after an exit, while some other process still holds the pipes.
const QUIET_MS = 100
const MOST_MS = 1000

/** Connects the children of one run to us and to each other, by real pipes or else by Node's. */
export class Wiring {
  stdin: Writable | undefined
  private readonly reaper: Reaper
  private readonly childEnds: (number | Socket)[] = []
  private readonly readers = new Set<Readable>()
  private allClosed = deferred()
  private chunks = 0

  constructor(reaper: Reaper) {
    this.reaper = reaper
  }

  async input(): Promise<End> {
    // A child may close its stdin whenever it likes.
    const attach = (stream: Writable): void => void (this.stdin = stream.on('error', () => {}))
    const pipe = await this.reaper.takePipe()
    if (!pipe) return { stdio: 'pipe', attach }
    attach(new Socket({ fd: pipe.write, readable: false, writable: true }))
    return this.forChild(pipe.read)
  }

  /** `isShared` makes an end that can serve as both stdout and stderr. */
  async output(sink: Sink, isShared = false): Promise<End> {
    const counted: Sink = (bytes) => {
      this.chunks++
      sink(bytes)
    }
    const pipe = await this.reaper.takePipe()
    if (pipe) {
      this.track(readPipe(pipe.read, counted))
      return this.forChild(pipe.write)
    }
    const attach = (stream: Readable): void => this.track(stream.on('data', counted))
    return isShared ? this.localSocket(attach) : { stdio: 'pipe', attach }
  }

  /** The stdout of one stage and the stdin of the next. */
  async joint(): Promise<[End, End]> {
    const pipe = await this.reaper.takePipe()
    if (pipe) return [this.forChild(pipe.write), this.forChild(pipe.read)]
    let source: Readable
    const join = (target: Writable): void => {
      const hangUp = (): void => void source.destroy()
      source.pipe(target.on('error', hangUp).on('close', hangUp))
    }
    return [
      { stdio: 'pipe', attach: (stream) => (source = stream.on('error', () => {})) },
      { stdio: 'pipe', attach: join },
    ]
  }

  private async localSocket(attach: (stream: Readable) => void): Promise<End> {
    const address = isWindows ? `\\\\.\\pipe\\vite-subprocess-${randomUUID()}` : this.reaper.scratchPath('s')
    const server = createServer().listen(address)
    try {
      await once(server, 'listening')
      // Windows programs expect a blocking handle, which a socket's is not.
      const end = isWindows ? openSync(address, 'r+') : connect(address)
      const [[ours]] = await Promise.all([once(server, 'connection'), typeof end === 'number' || once(end, 'connect')])
      attach(ours as Socket)
      return this.forChild(end)
    } finally {
      server.close()
    }
  }

  private forChild(stdio: number | Socket): End {
    this.childEnds.push(stdio)
    return { stdio }
  }

  private track(reader: Readable): void {
    if (this.readers.size === 0) this.allClosed = deferred()
    this.readers.add(reader)
    const finish = (): void => {
      if (this.readers.delete(reader) && this.readers.size === 0) this.allClosed.resolve()
    }
    reader.on('error', finish).on('end', finish).on('close', finish)
  }

  /** Closes our copies of the children's ends. Until then no stream can reach its end. */
  handOver(): void {
    for (const end of this.childEnds.splice(0)) {
      if (typeof end === 'number') closeSync(end)
      else end.destroy()
    }
  }

  /** Reads what the exited children left, without waiting for ever on a grandchild that holds the pipes. */
  async drain(): Promise<void> {
    const deadline = performance.now() + MOST_MS
    for (let seen = -1; this.readers.size > 0 && seen !== this.chunks && performance.now() < deadline;) {
      seen = this.chunks
      const timer = new AbortController()
      // The timer can fire ahead of data that came while the event loop was busy.
      await Promise.race([this.allClosed.promise, pause(QUIET_MS, timer.signal).then(afterPoll)])
      timer.abort()
    }
  }

  close(): void {
    this.handOver()
    this.stdin?.destroy()
    for (const reader of this.readers) reader.destroy()
  }
}
