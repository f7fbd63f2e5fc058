import { accessSync, constants } from 'node:fs'
import path from 'node:path'
import { absolute, ancestors, isFile, isWindows, isWithin } from '../files/paths.ts'
import { quietly, Refusal } from '../support/errors.ts'

export type Env = Record<string, string | undefined>

/** Where a command is looked for. */
export interface Place {
  cwd: string
  root: string
  workspace: string
  env: Env
  /** Whether PATH came from the user's `env`, whose values are never printed. */
  hasOwnPath: boolean
}

/** Windows ignores the case of variable names, but a plain object does not. */
export function variableName(env: Env, name: string): string {
  if (!isWindows) return name
  return Object.keys(env).find((key) => key.toUpperCase() === name.toUpperCase()) ?? name
}

function searchPath(env: Env): string[] {
  return (env[variableName(env, 'PATH')] ?? '').split(path.delimiter).filter(Boolean)
}

/** Puts each `node_modules/.bin` above the folders first, as npm does, and this Node's folder last. */
export function extendPath(env: Env, folders: string[]): void {
  const above = folders.flatMap((folder) => [...ancestors(folder)])
  const bins = above.map((folder) => path.join(folder, 'node_modules', '.bin'))
  const all = new Set([...bins, ...searchPath(env), path.dirname(process.execPath)])
  env[variableName(env, 'PATH')] = [...all].join(path.delimiter)
}

function isExecutable(file: string): boolean {
  return isFile(file) && (isWindows || quietly(() => accessSync(file, constants.X_OK) ?? true) === true)
}

export function hasFolder(name: string): boolean {
  return name.includes('/') || (isWindows && name.includes('\\'))
}

function spellings(name: string, env: Env): string[] {
  if (!isWindows) return [name]
  const extensions = (env[variableName(env, 'PATHEXT')] ?? '.COM;.EXE;.BAT;.CMD').toLowerCase().split(';')
  const extended = extensions.filter(Boolean).map((extension) => name + extension)
  // npm puts an sh script with no extension beside each `.cmd` shim. It must not be picked.
  return path.extname(name) || hasFolder(name) ? [...extended, name] : extended
}

export function findProgram(name: string, { cwd, env }: Place): string | undefined {
  const folders = hasFolder(name) ? [cwd] : isWindows ? [cwd, ...searchPath(env)] : searchPath(env)
  const names = spellings(name, env)
  for (const folder of folders) {
    for (const candidate of names) {
      const file = absolute(cwd, folder.replace(/^"(.*)"$/, '$1'), candidate)
      if (isExecutable(file)) return file
    }
  }
  return undefined
}

function describeSearch(place: Place): string {
  if (place.hasOwnPath) return 'node_modules/.bin, and in the PATH that "env" sets.'
  const folders = searchPath(place.env).filter((folder) => !/node_modules.\.bin$/.test(folder))
  const local = `node_modules/.bin of ${place.cwd} and of each folder above it`
  return `${local}, and in PATH:\n${folders.map((folder) => `  ${folder}`).join('\n')}`
}

export function missingProgram(name: string, place: Place): Refusal {
  const local = absolute(place.cwd, name)
  if (!hasFolder(name)) {
    const hint = isFile(local) ? `\nTo run the file of that name in the working directory, write "./${name}".` : ''
    return new Refusal(`could not find the program "${name}"`, `Looked in ${describeSearch(place)}${hint}`)
  }
  if (!isFile(local)) return new Refusal(`could not find the program "${name}"`, `Looked for ${local}.`)
  return new Refusal(`could not run "${name}", which is not executable`, `Run "chmod +x" on ${local}.`)
}

export function requireProgram(name: string, place: Place): string {
  const file = findProgram(name, place)
  if (!file) throw missingProgram(name, place)
  return file
}

function findPython(script: string, place: Place): string[] {
  const { env, workspace } = place
  const nearby = [path.dirname(script), place.cwd, place.root]
    .flatMap((start) => [...ancestors(start)].filter((folder) => folder === start || isWithin(workspace, folder)))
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

const POWERSHELL_FLAGS = ['-NoProfile', '-ExecutionPolicy', 'Bypass', '-File']

export function isScriptName(name: string): boolean {
  return /\.(?:py|[mc]?js|sh|ps1|cmd|bat)$/i.test(name)
}

/** The shell that a `#!` line names, and its flags. */
function shellOf(firstLine: string): [shell: string, ...flags: string[]] {
  const words = /^\uFEFF?#!(.*)/.exec(firstLine)?.[1]?.trim().split(/\s+/) ?? []
  const at = words.findIndex((word) => /(?:^|\/)\w*sh$/.test(word))
  return at === -1 ? ['sh'] : [words[at]!, ...words.slice(at + 1)]
}

/** What goes in front of a script on another machine or in a container, where only names can be trusted. */
export function interpreterName(script: string, firstLine = ''): string[] {
  const extension = path.extname(script).toLowerCase()
  if (extension === '.py') return [isWindows ? 'python' : 'python3']
  const [shell, ...flags] = shellOf(firstLine)
  if (extension === '.sh') return [path.basename(shell), ...flags]
  if (extension === '.ps1') return ['pwsh', ...POWERSHELL_FLAGS]
  return extension.endsWith('js') ? ['node'] : []
}

/** What goes in front of a script on this machine. `firstLine` gives its `#!` line. */
export function findInterpreter(script: string, place: Place, firstLine: () => string): string[] {
  switch (path.extname(script).toLowerCase()) {
    case '.py':
      return findPython(script, place)
    case '.sh': {
      const [shell, ...flags] = shellOf(firstLine())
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
      return [absolute(process.execPath)]
  }
}
