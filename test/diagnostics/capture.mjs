// Runs the samples' commands and stores what they print, with the temporary folder written as <root>.
import { spawnSync } from 'node:child_process'
import fs from 'node:fs'
import { tmpdir } from 'node:os'
import path from 'node:path'
import { samples } from './samples.mjs'

const repo = path.resolve(import.meta.dirname, '../..')
// The system's own tools come first, so that no home folder shows in a traceback.
const PATH = [`${repo}/node_modules/.bin`, path.dirname(process.execPath), '/usr/bin', process.env.PATH].join(':')
const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(samples)

for (const name of names) {
  const root = fs.realpathSync(fs.mkdtempSync(path.join(tmpdir(), 'subprocess-capture-')))
  for (const [file, content] of Object.entries(samples[name].files)) {
    fs.mkdirSync(path.dirname(`${root}/${file}`), { recursive: true })
    fs.writeFileSync(`${root}/${file}`, content)
  }
  const env = { ...process.env, PATH, LC_ALL: 'C.UTF-8', NO_COLOR: undefined }
  const { stdout } = spawnSync('sh', ['-c', `exec 2>&1; ${samples[name].command}`], { cwd: root, env })
  fs.writeFileSync(`${repo}/test/fixtures/diagnostics/${name}.txt`, String(stdout).replaceAll(root, '<root>'))
  fs.rmSync(root, { recursive: true })
}
