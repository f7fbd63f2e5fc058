import path from 'node:path'
import { absolute, ancestorsUpTo, isFile, isWindows } from '../files/paths.ts'
import { readAt, withFile } from '../files/staging.ts'
import { quietly, Refusal } from '../support/errors.ts'
import { describeSearch, findProgram, isExecutable, requireProgram, type Place } from './programs.ts'

const POWERSHELL_FLAGS = ['-NoProfile', '-ExecutionPolicy', 'Bypass', '-File']
const TYPESCRIPT = /\.[mc]?ts$/i
const RUNS_TYPESCRIPT = /(?:^|[\\/])(?:bun|deno|esno|jiti|node|ts-node|tsx|vite-node)(?:\.exe)?$/

/** The first bytes of a file as text, or none if it cannot be read. */
export function startOf(file: string, length = 256): string {
  return (isFile(file) && quietly(() => withFile(file, 'r', (fd) => readAt(fd, 0, length)).toString())) || ''
}

/** TypeScript has many runners, so an executable script's own `#!` line chooses. */
export function runsByItself(script: string): boolean {
  return !isWindows && TYPESCRIPT.test(script) && isExecutable(script) && startOf(script).startsWith('#!')
}

function findPython(script: string, place: Place): string[] {
  const { env, workspace } = place
  const nearby = [path.dirname(script), place.cwd, place.root]
    .flatMap((start) => ancestorsUpTo(workspace, start))
    .flatMap((folder) => [`${folder}/.venv`, `${folder}/venv`])
  // Conda activates its base environment in every shell, so a project's own comes before it.
  const homes = [env.VIRTUAL_ENV, ...nearby, env.CONDA_PREFIX].filter(Boolean)
  const inside = isWindows ? ['Scripts/python.exe', 'python.exe'] : ['bin/python']
  const own = homes.flatMap((home) => inside.map((file) => absolute(place.cwd, home!, file))).find(isExecutable)
  if (own) return [own]
  for (const [name, ...flags] of isWindows ? [['py', '-3'], ['python'], ['python3']] : [['python3'], ['python']]) {
    const file = findProgram(name!, place)
    if (file) return [file, ...flags]
  }
  const names = isWindows ? '"py", "python" and "python3"' : '"python3" and "python"'
  throw new Refusal(
    `could not find Python 3 to run ${path.basename(script)}`,
    `Looked for an active virtualenv, for .venv and venv in the project, and for ${names} in ${describeSearch(place)}`,
  )
}

/** The runtime of this process, with what it needs to run a script as Node would. */
function ownRuntime(): string[] {
  return [absolute(process.execPath), ...(process.versions.deno ? ['run', '--allow-all'] : [])]
}

function findTypeScript(script: string, place: Place): string[] {
  const tsx = findProgram('tsx', place)
  if (tsx) return [tsx]
  if (process.versions.bun || process.versions.deno) return ownRuntime()
  if (process.allowedNodeEnvironmentFlags.has('--experimental-strip-types')) {
    return [...ownRuntime(), '--experimental-strip-types', '--disable-warning=ExperimentalWarning']
  }
  throw new Refusal(
    `could not run ${path.basename(script)}, because Node ${process.versions.node} cannot run TypeScript`,
    'Install tsx in the project ("npm install -D tsx"), or use Node 22.6 or later.',
  )
}

/** The shell that a script's `#!` line names, and its flags. */
function shellOf(script: string): [shell: string, ...flags: string[]] {
  const words = /^\uFEFF?#!(.*)/.exec(startOf(script))?.[1]?.trim().split(/\s+/) ?? []
  const at = words.findIndex((word) => /(?:^|\/)\w*sh$/.test(word))
  return at === -1 ? ['sh'] : [words[at]!, ...words.slice(at + 1)]
}

/** What goes in front of a script on another machine or in a container, where only names can be trusted. */
export function interpreterName(script: string, via: readonly string[]): string[] {
  const extension = path.extname(script).toLowerCase()
  if (extension === '.py') return [isWindows ? 'python' : 'python3']
  if (extension === '.sh') {
    const [shell, ...flags] = shellOf(script)
    return [path.basename(shell), ...flags]
  }
  if (extension === '.ps1') return ['pwsh', ...POWERSHELL_FLAGS]
  if (TYPESCRIPT.test(script)) {
    const isTakenCareOf = !isFile(script) || runsByItself(script) || via.some((word) => RUNS_TYPESCRIPT.test(word))
    return isTakenCareOf ? [] : ['tsx']
  }
  return extension.endsWith('js') ? ['node'] : []
}

/** What goes in front of a script on this machine. */
export function findInterpreter(script: string, place: Place): string[] {
  if (TYPESCRIPT.test(script)) return findTypeScript(script, place)
  switch (path.extname(script).toLowerCase()) {
    case '.py':
      return findPython(script, place)
    case '.sh': {
      const [shell, ...flags] = shellOf(script)
      return [findProgram(shell, place) ?? requireProgram(path.basename(shell), place), ...flags]
    }
    case '.ps1':
      return [
        findProgram('pwsh', place) ?? requireProgram(isWindows ? 'powershell' : 'pwsh', place),
        ...POWERSHELL_FLAGS,
      ]
    case '.cmd':
    case '.bat':
      if (!isWindows) throw new Refusal(`could not run ${path.basename(script)}, which needs Windows`)
      return []
    default:
      return ownRuntime()
  }
}
