// Prints what a visitor downloads, by file type.
import { readdirSync, readFileSync, statSync } from 'node:fs'
import path from 'node:path'
import { gzipSync } from 'node:zlib'

const folder = process.argv[2]
const sizes = new Map()
let total = 0

for (const name of readdirSync(folder, { recursive: true })) {
  const file = path.join(folder, name)
  if (!statSync(file).isFile()) continue
  const type = path.extname(name)
  const bytes = gzipSync(readFileSync(file)).length
  sizes.set(type, (sizes.get(type) ?? 0) + bytes)
  total += bytes
}

for (const [type, bytes] of [...sizes, ['total', total]]) {
  console.log(`${type.padEnd(6)}${(bytes / 1000).toFixed(1).padStart(6)} kB gzipped`)
}
