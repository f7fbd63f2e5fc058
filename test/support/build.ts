import { execSync } from 'node:child_process'
import path from 'node:path'

/** Hosts in other processes load the package from `dist`. Set SKIP_BUILD to keep the one that is there. */
export default function setup() {
  if (!process.env.SKIP_BUILD) execSync('npm run build', { cwd: path.resolve(import.meta.dirname, '../..') })
}
