import { isUtf8Name, readByteOrderMark } from '../support/encoding.ts'
import { iconv } from '../support/libraries.ts'
import type { Sink } from './wiring.ts'

const NOTHING = Buffer.alloc(0)

/** Turns a child's bytes into UTF-8, in chunks that never end inside a character. */
export class Transcoder {
  private readonly fallback: string
  private readonly sink: Sink
  private held: Buffer = NOTHING
  private isDecided = false
  private halfCharacter = ''
  private decoder: { write(bytes: Buffer): string; end(): string | undefined } | undefined

  constructor(encoding: string | undefined, sink: Sink) {
    this.fallback = encoding ?? 'utf8'
    this.sink = sink
  }

  write(chunk: Buffer): void {
    let bytes = this.held.length > 0 ? Buffer.concat([this.held, chunk]) : chunk
    this.held = NOTHING
    if (!this.isDecided) {
      if (bytes.length < 3 && bytes[0]! >= 0xef) return void (this.held = Buffer.from(bytes))
      bytes = this.decide(bytes)
    }
    if (this.decoder) return this.emitText(this.decoder.write(bytes))
    const whole = wholeCharacters(bytes)
    if (whole < bytes.length) this.held = Buffer.from(bytes.subarray(whole))
    this.emit(bytes.subarray(0, whole))
  }

  end(): void {
    const rest = this.isDecided || this.held.length === 0 ? this.held : this.decide(this.held)
    this.held = NOTHING
    const { decoder } = this
    this.emit(decoder ? Buffer.from(this.halfCharacter + decoder.write(rest) + (decoder.end() ?? '')) : rest)
  }

  private decide(bytes: Buffer): Buffer {
    const mark = readByteOrderMark(bytes)
    const encoding = mark?.encoding ?? this.fallback
    if (!isUtf8Name(encoding)) this.decoder = iconv().getDecoder(encoding as 'utf8')
    this.isDecided = true
    return bytes.subarray(mark?.length ?? 0)
  }

  /** A UTF-16 decoder may stop between the two halves of a surrogate pair. */
  private emitText(decoded: string): void {
    const text = this.halfCharacter + decoded
    this.halfCharacter = /[\uD800-\uDBFF]/.test(text.slice(-1)) ? text.slice(-1) : ''
    this.emit(Buffer.from(text.slice(0, text.length - this.halfCharacter.length)))
  }

  private emit(bytes: Buffer): void {
    if (bytes.length > 0) this.sink(bytes)
  }
}

/** The length without a last UTF-8 character that is still incomplete. */
export function wholeCharacters(bytes: Buffer): number {
  for (let back = 1; back <= Math.min(3, bytes.length); back++) {
    const byte = bytes[bytes.length - back]!
    if (byte < 0x80) break
    if (byte >= 0xc0) return back < (byte >= 0xf0 ? 4 : byte >= 0xe0 ? 3 : 2) ? bytes.length - back : bytes.length
  }
  return bytes.length
}
