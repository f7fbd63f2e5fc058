// Installs the packages of each folder that is named, unless they are there and newer than its lock file.
import { execSync } from 'node:child_process'
import { statSync } from 'node:fs'

const modified = (file) => statSync(file, { throwIfNoEntry: false })?.mtimeMs ?? 0

for (const folder of process.argv.slice(2)) {
  if (modified(`${folder}/node_modules/.package-lock.json`) >= modified(`${folder}/package-lock.json`)) continue
  execSync('npm ci --include=dev --no-audit --no-fund', { cwd: folder, stdio: 'inherit' })
}
