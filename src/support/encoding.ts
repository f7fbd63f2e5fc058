import { iconv } from './libraries.ts'

/** The encoding that a byte-order mark declares, and the mark's length. */
export function readByteOrderMark(bytes: Uint8Array): { encoding: string; length: number } | undefined {
  if (bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf) return { encoding: 'utf8', length: 3 }
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return { encoding: 'utf16le', length: 2 }
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return { encoding: 'utf16be', length: 2 }
  return undefined
}

export function isUtf8Name(encoding: string): boolean {
  return /^utf-?8$/i.test(encoding)
}

/** A byte-order mark wins over the given encoding. Invalid bytes become U+FFFD. */
export function decode(bytes: Buffer, fallback = 'utf8'): string {
  const mark = readByteOrderMark(bytes)
  const encoding = mark?.encoding ?? fallback
  const body = bytes.subarray(mark?.length ?? 0)
  return isUtf8Name(encoding) ? body.toString() : iconv().decode(body, encoding)
}

export function encode(text: string, encoding = 'utf8'): Buffer {
  return isUtf8Name(encoding) ? Buffer.from(text) : iconv().encode(text, encoding)
}
