import { accessSync, constants, lstatSync, statSync } from 'node:fs'
import path from 'node:path'
import { absolute, ancestors, isFile, isWindows } from '../files/paths.ts'
import { errorCode, quietly, Refusal } from '../support/errors.ts'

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
  const above = folders.flatMap((folder) => ancestors(folder))
  const bins = above.map((folder) => path.join(folder, 'node_modules', '.bin'))
  const all = new Set([...bins, ...searchPath(env), path.dirname(process.execPath)])
  env[variableName(env, 'PATH')] = [...all].join(path.delimiter)
}

export function isExecutable(file: string): boolean {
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

/** What the Microsoft Store installs. It can be started, but `stat` cannot follow it. */
function isAppAlias(file: string): boolean {
  try {
    statSync(file)
    return false
  } catch (error) {
    return errorCode(error) !== 'ENOENT' && quietly(() => lstatSync(file)) !== undefined
  }
}

export function findProgram(name: string, { cwd, env }: Place): string | undefined {
  const folders = hasFolder(name) ? [cwd] : isWindows ? [cwd, ...searchPath(env)] : searchPath(env)
  const names = spellings(name, env)
  const find = (isWanted: (file: string) => boolean): string | undefined => {
    for (const folder of folders) {
      for (const candidate of names) {
        const file = absolute(cwd, folder.replace(/^"(.*)"$/, '$1'), candidate)
        if (isWanted(file)) return file
      }
    }
    return undefined
  }
  // An alias comes last, because Windows has one for Python that only points to the Store.
  return find(isExecutable) ?? (isWindows ? find(isAppAlias) : undefined)
}

export function describeSearch(place: Place): string {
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

export function isScriptName(name: string): boolean {
  return /\.(?:py|[mc]?[jt]s|sh|ps1|cmd|bat)$/i.test(name)
}
