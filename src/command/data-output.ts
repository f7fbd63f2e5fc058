import { readFileSync } from 'node:fs'
import { fileTarget, isLog, type CommandOptions } from '../config/command-options.ts'
import type { Scope } from '../config/placeholders.ts'
import { invocationsOf } from '../config/scripts.ts'
import { nearestFile } from '../files/paths.ts'
import { readAt, withFile } from '../files/staging.ts'
import type { Env } from '../process/programs.ts'
import { quietly } from '../support/errors.ts'

// Where stdout is data, what tools add for people has to stay out of it: colours, and a package manager's banner.
// Variables do that, since they also reach a script that runs another. Bun prints its banner on stderr.

const FORCES_COLOUR = ['FORCE_COLOR', 'CLICOLOR_FORCE', 'PY_COLORS', 'PYTHON_COLORS', 'npm_config_color']
const PACKAGE_MANAGER = /(?:^|[\\/])(npm|pnpm|yarn)(?:\.cmd|\.exe)?$/
const RUN = /^run(?:-script)?$/
/** With these a package manager prints data of its own, which must not be silenced. */
const QUERY = /^(?:audit|bin|config|info|licenses|list|ls|outdated|pkg|root|view|why|workspaces)$/

/** Whether stdout may become a module or a result file. */
export function printsData({ stdout }: CommandOptions, scope: Scope): boolean {
  const target = fileTarget(stdout)
  return scope.output !== undefined || (target !== undefined && !isLog(target))
}

export function withoutColour(declared: Env): Env {
  if (FORCES_COLOUR.some((name) => declared[name] !== undefined)) return {}
  const forcing = FORCES_COLOUR.filter((name) => !/^(?:0|false)$/.test(process.env[name] ?? '0'))
  // Some libraries take any CI for a terminal.
  const isCi = Boolean(process.env.CI ?? process.env.TF_BUILD)
  return { ...Object.fromEntries(forcing.map((name) => [name, undefined])), ...(isCi && { NO_COLOR: '1' }) }
}

/** Yarn 2 and later print no banner, and refuse a setting that they do not know. */
function usesModernYarn(cwd: string): boolean {
  const lock = nearestFile('yarn.lock', cwd)
  const start = lock && quietly(() => withFile(lock, 'r', (fd) => readAt(fd, 0, 512)))
  return Boolean(start?.includes('__metadata:'))
}

/** For a plain `run name`. Silenced, the package manager would not say that the script is missing. */
function lacksScript([verb = '', name = '', ...rest]: string[], cwd: string): boolean {
  const hasFlags =
    [name, ...rest]
      .join(' ')
      .split(' -- ')[0]!
      .search(/(?:^| )-/) !== -1
  const manifest = RUN.test(verb) && /^[\w:.-]+$/.test(name) && !hasFlags && nearestFile('package.json', cwd)
  return Boolean(manifest && quietly(() => !JSON.parse(readFileSync(manifest, 'utf8').trim()).scripts?.[name]))
}

/** The variables that silence the package managers whose scripts the command runs. */
export function withoutBanners(options: CommandOptions, cwd: string): Env {
  const invocations = quietly(() => invocationsOf(options)) ?? []
  const staysHere = !options.via && !invocations.some(([program]) => program === 'cd' || program === 'pushd')
  const runsScript = invocations.some((words) => {
    const at = words.findIndex((word) => PACKAGE_MANAGER.test(word))
    if (at === -1) return false
    const manager = PACKAGE_MANAGER.exec(words[at]!)![1]
    const rest = words.slice(at + 1)
    if (manager !== 'yarn' && staysHere && lacksScript(rest, cwd)) return false
    if (rest.some((word) => RUN.test(word))) return true
    return manager === 'npm' ? /^(?:start|test)$/.test(rest[0] ?? '') : !rest.some((word) => QUERY.test(word))
  })
  if (!runsScript) return {}
  const silent = { npm_config_loglevel: 'silent', npm_config_reporter: 'silent', pnpm_config_reporter: 'silent' }
  const mayMeetModernYarn = usesModernYarn(cwd) || (!staysHere && !nearestFile('yarn.lock', cwd))
  return mayMeetModernYarn ? silent : { ...silent, YARN_SILENT: '1' }
}

/** For a failure with no output, whose cause the package manager may have kept to itself. */
export function silenceNote(options: CommandOptions, scope: Scope, cwd: string): string | undefined {
  if (!printsData(options, scope) || !withoutBanners(options, cwd).npm_config_loglevel) return undefined
  return 'The package manager was silenced, to keep its banner out of the result. Run the command by hand to hear it.'
}
