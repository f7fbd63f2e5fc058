export interface Deferred<T> {
  promise: Promise<T>
  resolve(value: T): void
}

export function deferred<T = void>(): Deferred<T> {
  let resolve!: (value: T) => void
  const promise = new Promise<T>((settle) => (resolve = settle))
  return { promise, resolve }
}

/** Ends early, without an error, when the signal aborts. */
export function pause(ms: number, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    if (signal?.aborted) return resolve()
    const finish = (): void => {
      clearTimeout(timer)
      signal?.removeEventListener('abort', finish)
      resolve()
    }
    const timer = setTimeout(finish, ms)
    signal?.addEventListener('abort', finish)
  })
}

/** The default reason is an error, whose stack would keep every caller alive for as long as the signal is. */
export function abort(controller: AbortController | undefined, reason: unknown = 'stopped'): void {
  controller?.abort(reason)
}

export function nextTurn(): Promise<void> {
  return new Promise((resolve) => setImmediate(resolve))
}

const SLICE_MS = 15
let sliceStart: number | undefined

/** For long loops of synchronous work: whether it is time to await `nextTurn()`, so that requests are served. */
export function isSliceOver(): boolean {
  if (sliceStart !== undefined) return performance.now() - sliceStart > SLICE_MS
  sliceStart = performance.now()
  setImmediate(() => (sliceStart = undefined))
  return false
}

/** A loop that gives the event loop its turns. */
export async function inSlices<T>(items: Iterable<T>, action: (item: T) => unknown): Promise<void> {
  for (const item of items) {
    action(item)
    if (isSliceOver()) await nextTurn()
  }
}

const MANY_FILES = 1000

/** Between two steps that cannot be sliced, and whose cost grows with this number of files. */
export function turnIfMany(files: number): Promise<void> | undefined {
  return files > MANY_FILES ? nextTurn() : undefined
}

/** Resolves after the event loop has polled for I/O once more, from whichever phase it is called. */
export async function afterPoll(): Promise<void> {
  await nextTurn()
  await nextTurn()
}

/** Calls the action when the signal aborts, or now if it has. Returns a function that stops listening. */
export function onAbort(signal: AbortSignal | undefined, action: () => void): () => void {
  let pending: (() => void) | undefined = action
  const listener = (): void => pending?.()
  if (signal?.aborted) action()
  else signal?.addEventListener('abort', listener, { once: true })
  return () => {
    signal?.removeEventListener('abort', listener)
    // Node's removed listeners still point to one another, which keeps what they hold until a full collection.
    pending = undefined
  }
}

/** Waits for the promise, but no longer than until the signal aborts. */
export async function unlessAborted(promise: Promise<unknown>, signal: AbortSignal): Promise<void> {
  const stopped = deferred()
  const stopListening = onAbort(signal, stopped.resolve)
  await Promise.race([promise, stopped.promise]).finally(stopListening)
}

/** Lets a fixed number of actions run at once, in the order in which they came. */
export class Limiter {
  readonly size: number
  private free: number
  private readonly waiting = new Set<() => void>()

  constructor(size: number) {
    this.size = this.free = size
  }

  /** If `lingers` says so, the next action starts only when the caller has had a turn to act on the result. */
  async run<T>(action: () => Promise<T>, lingers?: (result: T) => boolean): Promise<T> {
    const turn = this.enter()
    if (turn) await turn
    let isLingering = false
    try {
      const result = await action()
      isLingering = lingers?.(result) ?? false
      return result
    } finally {
      if (isLingering) setImmediate(() => this.leave())
      else this.leave()
    }
  }

  /** For an action under way: gives its place to another while it waits. */
  async aside(waiting: Promise<unknown>): Promise<void> {
    this.leave()
    await waiting.finally(() => this.enter())
  }

  private enter(): Promise<void> | undefined {
    if (this.free === 0) return new Promise((resolve) => this.waiting.add(resolve))
    this.free--
    return undefined
  }

  private leave(): void {
    const [next] = this.waiting
    if (!next) return void this.free++
    this.waiting.delete(next)
    next()
  }
}
