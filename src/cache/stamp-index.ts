import { readFileSync } from 'node:fs'
import { crc32 } from 'node:zlib'
import { replaceFile } from '../files/staging.ts'
import { quietly } from '../support/errors.ts'
import type { FileState } from './file-state.ts'
import type { Snapshot } from './snapshot.ts'

// A snapshot on disk, so that the next process reads only the files whose stamps have changed. It is a table
// and not JSON because loading it is most of what an unchanged task costs beyond one `stat` a file.

const FIELDS = 6
const HASH_LENGTH = 64
/** A checksum and the count of files. */
const HEADER = 8

/** Losing an index costs time and nothing else, so a failure to write one is not reported. */
export function saveIndex(file: string, snapshot: Snapshot): void {
  const numbers = new Float64Array(snapshot.files.size * FIELDS)
  const hashes: string[] = []
  for (const { size, mtime, ctime, ino, mode, hash, isRacy, namesHost } of snapshot.files.values()) {
    numbers.set([size, mtime, ctime, ino, mode, Number(isRacy) + 2 * Number(namesHost)], hashes.length * FIELDS)
    hashes.push(hash)
  }
  const names = [snapshot.root, snapshot.digest, ...snapshot.files.keys()].join('\0')
  const bytes = Buffer.concat([Buffer.alloc(HEADER), Buffer.from(numbers.buffer), Buffer.from(hashes.join('') + names)])
  bytes.writeUInt32LE(hashes.length, 4)
  bytes.writeUInt32LE(crc32(bytes.subarray(4)), 0)
  quietly(() => replaceFile(file, bytes))
  snapshot.hasLearned = false
}

/** Fills an empty snapshot. Says whether there was a sound index to fill it from. */
export function loadIndex(file: string, snapshot: Snapshot): boolean {
  const bytes = quietly(() => readFileSync(file))
  if (!bytes || bytes.length <= HEADER || bytes.readUInt32LE(0) !== crc32(bytes.subarray(4))) return false
  const count = bytes.readUInt32LE(4)
  const hashesAt = HEADER + count * FIELDS * 8
  const namesAt = hashesAt + count * HASH_LENGTH
  const names = bytes.toString('utf8', namesAt).split('\0')
  if (names[0] !== snapshot.root) return false

  const numbers = new Float64Array(bytes.buffer.slice(bytes.byteOffset + HEADER, bytes.byteOffset + hashesAt))
  const hashes = bytes.toString('latin1', hashesAt, namesAt)
  const files = new Map<string, FileState>()
  for (let index = 0, at = 0; index < count; index++, at += FIELDS) {
    const flags = numbers[at + 5]!
    snapshot.hostReaders += flags >> 1
    files.set(names[index + 2]!, {
      size: numbers[at]!,
      mtime: numbers[at + 1]!,
      ctime: numbers[at + 2]!,
      ino: numbers[at + 3]!,
      mode: numbers[at + 4]!,
      hash: hashes.slice(index * HASH_LENGTH, (index + 1) * HASH_LENGTH),
      isRacy: (flags & 1) === 1,
      namesHost: flags > 1,
    })
  }
  snapshot.files = files
  snapshot.sum = BigInt(`0x${names[1]}`)
  return true
}
