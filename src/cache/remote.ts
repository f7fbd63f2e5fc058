import { createHmac, timingSafeEqual } from 'node:crypto'
import { promisify } from 'node:util'
import { gunzip, gzip } from 'node:zlib'
import type { RemoteCacheOptions } from '../config/task-options.ts'
import { Limiter } from '../support/async.ts'
import { errorCode, explain } from '../support/errors.ts'
import { formatDuration, formatSize, parseSize } from '../support/text.ts'
import { BadEntry } from './entry.ts'

const SIGNATURE_LENGTH = 32

/** What `remote: true` stands for. Nothing if Turborepo's variables are not set. */
export function remoteFromEnvironment(env: NodeJS.ProcessEnv): RemoteCacheOptions | undefined {
  if (!env.TURBO_API && !env.TURBO_TOKEN) return undefined
  return {
    url: env.TURBO_API || 'https://vercel.com/api',
    token: env.TURBO_TOKEN,
    team: env.TURBO_TEAMID || env.TURBO_TEAM,
    readOnly: /^(?:1|true)$/.test(env.TURBO_REMOTE_CACHE_READ_ONLY ?? ''),
    signatureKey: env.TURBO_REMOTE_CACHE_SIGNATURE_KEY || undefined,
    timeout: Number(env.TURBO_REMOTE_CACHE_TIMEOUT) * 1000 || undefined,
  }
}

/** A client of Turborepo's remote cache protocol. After its first trouble it says so and does no more. */
export class Remote {
  readonly maxSize: number
  private readonly options: RemoteCacheOptions
  private readonly warn: (message: string) => void
  private readonly timeout: number
  private readonly limiter = new Limiter(8)
  private readonly uploads = new Set<Promise<void>>()
  private readonly ended = new AbortController()
  private takesUploads: boolean

  constructor(options: RemoteCacheOptions, warn: (message: string) => void) {
    this.options = options
    this.warn = warn
    this.maxSize = parseSize(options.maxSize ?? '256 MiB')
    this.timeout = options.timeout ?? 10_000
    this.takesUploads = !options.readOnly
  }

  /** The entry's bytes. Throws a `BadEntry` for an artifact that cannot be trusted. */
  async download(key: string, signal: AbortSignal): Promise<Buffer | undefined> {
    const artifact = await this.request(key, signal, undefined)
    if (!artifact) return undefined
    const [signature, packed] = [artifact.subarray(0, SIGNATURE_LENGTH), artifact.subarray(SIGNATURE_LENGTH)]
    if (packed.length === 0) throw new BadEntry('it is corrupt')
    if (this.options.signatureKey && !timingSafeEqual(signature, this.sign(key, packed))) {
      throw new BadEntry('its signature does not match "signatureKey"')
    }
    return promisify(gunzip)(packed, { maxOutputLength: this.maxSize }).catch((error: unknown) => {
      throw errorCode(error) === 'ERR_BUFFER_TOO_LARGE' ? this.tooLarge() : new BadEntry('it is corrupt')
    })
  }

  /** Goes on in the background. `read` gives the entry, if it is still there when its turn comes. */
  upload(key: string, read: () => Buffer | undefined): void {
    if (!this.takesUploads) return
    const pack = async (): Promise<Buffer | undefined> => {
      const entry = this.takesUploads ? read() : undefined
      const packed = entry && (await promisify(gzip)(entry))
      return packed && Buffer.concat([this.sign(key, packed), packed])
    }
    const upload = this.request(key, undefined, pack).then(() => void this.uploads.delete(upload))
    this.uploads.add(upload)
  }

  /** Gives the uploads under way one timeout, all together, to finish. */
  async flush(): Promise<void> {
    const timer = setTimeout(
      () => this.giveUp(`took more than ${formatDuration(this.timeout)} to take the results`),
      this.timeout,
    )
    await Promise.all(this.uploads)
    clearTimeout(timer)
  }

  // The protocol has a header for this, but servers may drop it.
  private sign(key: string, packed: Buffer): Buffer {
    const { signatureKey } = this.options
    return signatureKey
      ? createHmac('sha256', signatureKey).update(key).update(packed).digest()
      : Buffer.alloc(SIGNATURE_LENGTH)
  }

  private tooLarge(): BadEntry {
    return new BadEntry(`it is larger than ${formatSize(this.maxSize)}, the limit that "remote.maxSize" sets`)
  }

  private urlOf(key: string): URL {
    const { team } = this.options
    const url = new URL(this.options.url)
    url.pathname = `${url.pathname.replace(/\/(?:v8\/?)?$/, '')}/v8/artifacts/${key}`
    url.username = url.password = ''
    if (team) url.searchParams.set(team.startsWith('team_') ? 'teamId' : 'slug', team)
    return url
  }

  private request(
    key: string,
    stop: AbortSignal | undefined,
    pack: (() => Promise<Buffer | undefined>) | undefined,
  ): Promise<Buffer | undefined> {
    return this.limiter.run(async () => {
      if (this.ended.signal.aborted || stop?.aborted) return undefined
      const { token } = this.options
      const late = new AbortController()
      const timer = setTimeout(() => late.abort(), this.timeout)
      try {
        const body = await pack?.()
        if (pack && !body) return undefined
        const response = await fetch(this.urlOf(key), {
          method: body ? 'PUT' : 'GET',
          headers: {
            ...(token && { authorization: `Bearer ${token}` }),
            ...(body && { 'content-type': 'application/octet-stream' }),
          },
          body: body as BodyInit | undefined,
          signal: AbortSignal.any([this.ended.signal, late.signal, ...(stop ? [stop] : [])]),
        })
        if (response.ok && !body) return await this.readBody(response)
        await response.body?.cancel()
        if (!response.ok && (body || response.status !== 404)) this.refused(response.status, Boolean(body))
      } catch (error) {
        if (error instanceof BadEntry) throw error
        // The error's own text may quote a header, and so the token.
        const cause =
          errorCode((error as Error).cause) ?? (error instanceof TypeError ? 'the request failed' : explain(error))
        if (late.signal.aborted) this.giveUp(`did not answer within ${formatDuration(this.timeout)}`)
        else if (!stop?.aborted) this.giveUp(`could not be reached (${cause})`)
      } finally {
        clearTimeout(timer)
      }
      return undefined
    })
  }

  private async readBody(response: Response): Promise<Buffer> {
    const chunks: Uint8Array[] = []
    let size = 0
    for await (const chunk of response.body ?? []) {
      // Packing can add a little.
      if ((size += chunk.length) > this.maxSize * 1.01 + 1024) throw this.tooLarge()
      chunks.push(chunk)
    }
    return Buffer.concat(chunks)
  }

  private refused(status: number, isUpload: boolean): void {
    const hint = status === 401 || status === 403 ? ' Check "token" and "team".' : ''
    if (!isUpload) return this.giveUp(`answered with status ${status}`, hint)
    if (this.takesUploads)
      this.warn(`${this.name} refused an upload with status ${status}, so no more are sent.${hint}`)
    this.takesUploads = false
  }

  private get name(): string {
    return `The remote cache at ${URL.canParse(this.options.url) ? new URL(this.options.url).origin : 'TURBO_API'}`
  }

  private giveUp(why: string, hint = ''): void {
    if (this.ended.signal.aborted) return
    this.ended.abort()
    this.warn(`${this.name} ${why}. Going on without it.${hint}`)
  }
}
