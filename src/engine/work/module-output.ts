import { chownSync, mkdirSync, readFileSync, rmSync } from 'node:fs'
import path from 'node:path'
import type { Task } from '../../config/task.ts'
import { findJsonFault } from '../../diagnostics/json.ts'
import { stat } from '../../files/paths.ts'
import { useReaper } from '../../process/reaper.ts'
import { decode } from '../../support/encoding.ts'
import { quietly, Refusal } from '../../support/errors.ts'
import { parseSize } from '../../support/text.ts'
import { tooMuchOutput } from '../streams.ts'

const EXTENSIONS = { text: 'txt', lines: 'txt', json: 'json', js: 'js', css: 'css', asset: 'out' }

export function outputLimit({ options }: Task): number {
  return parseSize(options.maxOutput ?? '64 MiB')
}

/** Gives `use` the path for `{output}`, if the task has one, in a folder that is removed afterwards. */
export async function withOutputFile<T>(
  task: Task,
  source: string | undefined,
  use: (output?: string) => Promise<T>,
): Promise<T> {
  if (!task.usesOutputFile) return use()
  const { as, extension = EXTENSIONS[as!], uid = -1, gid = -1 } = task.options
  const { reaper, release } = useReaper()
  let folder: string | undefined
  try {
    mkdirSync((folder = reaper.scratchPath('output')), { mode: 0o700 })
    if (uid !== -1 || gid !== -1) quietly(() => chownSync(folder!, uid, gid))
    return await use(`${folder}/${source ? path.parse(source).name : 'output'}.${extension.replace(/^\./, '')}`)
  } finally {
    if (folder) quietly(() => rmSync(folder!, { recursive: true, force: true }))
    release()
  }
}

/** The module's content after a good run. Throws a refusal if it cannot be one. */
export function moduleContent(task: Task, output: string | undefined, stdout: Buffer | undefined): Buffer {
  const stats = output === undefined ? undefined : stat(output)
  if (output && !stats?.isFile()) throw new Refusal('did not write its {output} file')
  if (stats && stats.size > outputLimit(task)) throw tooMuchOutput(outputLimit(task))
  const bytes = output ? readFileSync(output) : stdout!
  const fault = task.options.as === 'json' && findJsonFault(decode(bytes, task.options.encoding))
  if (fault) throw new Refusal(`gave output that is not JSON: ${fault.summary}`, fault.detail)
  return bytes
}
