import { spawn } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { mkdirSync, rmSync, symlinkSync } from 'node:fs'
import type { Socket } from 'node:net'
import { tmpdir } from 'node:os'
import { absolute, isWindows, realPath } from '../files/paths.ts'
import { quietly } from '../support/errors.ts'
import { openShellPipes, SHELL_PIPES, closePipe, type Pipe } from './pipes.ts'
import { GRACE_MS, killOnWindows } from './tree.ts'

// A host that is killed runs no code, and a signal handler here would change how the host shuts down. So a
// small detached shell keeps the list of what is running. Its stdin ends when the host does, however that
// happens; it then ends those processes and removes the scratch folder.
const SCRIPT = `
scratch=$1 live=' '
trap '' HUP INT TERM PIPE
while read -r verb id; do
  case $verb in
    add) live="$live$id " ;;
    drop) live="\${live%% $id *} \${live#* $id }" ;;
${SHELL_PIPES}
  esac
done
if [ "$live" != ' ' ]; then
  live="$live$(ps -A -o pid= -o ppid= -o pgid= | awk -v live="$live" '
    { parent[$1] = $2; if (index(live, " " $1 " ") || index(live, " -" $3 " ")) ours[$1] = 1 }
    END {
      do { more = 0; for (p in parent) if (!(p in ours) && (parent[p] in ours)) { ours[p] = more = 1; printf "%s ", p } }
      while (more)
    }')"
  for id in $live; do kill -s TERM -- $id; done
  tries=${GRACE_MS / 100}
  while [ "$live" ] && [ $((tries -= 1)) -ge 0 ]; do
    sleep 0.1
    left=; for id in $live; do kill -s 0 -- $id && left="$left $id"; done; live=$left
  done
  for id in $live; do kill -s KILL -- $id; done
fi
for link in "$scratch"/remove-*; do [ -h "$link" ] && rm -f -- "$(readlink "$link")"; done
[ ! -d "$scratch" ] || rm -rf -- "$scratch"
`

const LINGER_MS = 250

interface Shell {
  pid: number
  input: Socket
  output: Socket
}

class Reaper {
  private readonly scratch = absolute(realPath(tmpdir()), `vite-subprocess-${randomBytes(9).toString('hex')}`)
  private started: { shell: Shell | undefined } | undefined
  private readonly live = new Set<number>()
  private readonly spare: Pipe[] = []
  private refill: Promise<void> | undefined
  private makesPipes = process.platform === 'linux'
  private names = 0

  constructor() {
    if (isWindows) process.on('exit', this.cleanUp)
  }

  private get shell(): Shell | undefined {
    return (this.started ??= { shell: isWindows ? undefined : this.startShell() }).shell
  }

  private startShell(): Shell | undefined {
    const env = { PATH: `/usr/bin:/bin:${process.env.PATH ?? ''}` }
    const shell = spawn('/bin/sh', ['-c', SCRIPT, 'vite-subprocess-reaper', this.scratch], {
      cwd: '/',
      env,
      detached: true,
      stdio: ['pipe', 'pipe', 'ignore'],
    })
    shell.on('error', () => {}).unref()
    if (shell.pid === undefined) return undefined
    const [input, output] = [shell.stdin as Socket, shell.stdout as Socket]
    for (const stream of [input, output]) stream.on('error', () => {}).unref()
    return { pid: shell.pid, input, output }
  }

  /** Ends the process, or the group if the id is negative, should the host end first. Returns the undo. */
  guard(id: number): () => void {
    this.live.add(id)
    this.shell?.input.write(`add ${id}\n`)
    return () => {
      if (this.live.delete(id)) this.shell?.input.write(`drop ${id}\n`)
    }
  }

  /** A new path in a private folder that goes away with the host. */
  scratchPath(prefix: string): string {
    this.makeScratch()
    return this.scratchName(prefix)
  }

  /** The same at no cost, for a path that may never be used. The folder exists after `makeScratch()`. */
  scratchName(prefix: string): string {
    return `${this.scratch}/${prefix}-${++this.names}`
  }

  start(): void {
    void this.shell
  }

  makeScratch(): void {
    this.start()
    // Others may pass through but not list, so that a task with a `uid` can reach a folder made for it.
    mkdirSync(this.scratch, { recursive: true, mode: 0o711 })
  }

  /** Removes a file outside the scratch folder, should the host end first. Returns the undo. */
  guardFile(file: string): () => void {
    const link = this.shell && quietly(() => this.scratchPath('remove'))
    if (!link) return () => {}
    quietly(() => symlinkSync(file, link))
    return () => rmSync(link, { force: true })
  }

  /** A real pipe, where the system lets us have one. */
  async takePipe(): Promise<Pipe | undefined> {
    while (this.spare.length === 0 && this.makesPipes && this.shell) {
      await (this.refill ??= openShellPipes(this.shell).then((pipes) => {
        this.spare.push(...pipes)
        this.makesPipes = pipes.length > 0
        this.refill = undefined
      }))
    }
    return this.spare.pop()
  }

  private readonly cleanUp = (): void => {
    if (isWindows) for (const pid of this.live) killOnWindows(pid)
    quietly(() => rmSync(this.scratch, { recursive: true, force: true }))
  }

  retire(): void {
    process.off('exit', this.cleanUp)
    this.cleanUp()
    this.spare.forEach(closePipe)
    this.started?.shell?.input.end()
    this.started?.shell?.output.destroy()
  }
}

export type { Reaper }

let current: Reaper | undefined
let users = 0
let linger: NodeJS.Timeout | undefined

/** The one reaper of this process. It ends soon after its last user has released it. */
export function useReaper(): { reaper: Reaper; release(): void } {
  clearTimeout(linger)
  const reaper = (current ??= new Reaper())
  let isReleased = false
  users++
  return {
    reaper,
    release() {
      if (isReleased) return
      isReleased = true
      if (--users > 0) return
      linger = setTimeout(() => {
        current = undefined
        reaper.retire()
      }, LINGER_MS).unref()
    },
  }
}
