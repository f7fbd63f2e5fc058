/** Unlike `stdin: 'pipe'`, this leaves a task in the cache. */
export const OPEN_STDIN = { answers: [] }

/** Every order of the letters that keeps the number of each. */
export function interleavings(letters) {
  if (letters === '') return ['']
  return [...new Set(letters)].flatMap((first) => interleavings(letters.replace(first, '')).map((rest) => first + rest))
}

/**
 * Gives each task a monitor that takes its first run through `order`: each letter is the initial of a task, and lets
 * it go on to its next pause or its exit. A program pauses by printing a line and reading one.
 */
export function inLockstep(tasks, order) {
  const paused = new Map()
  const exited = new Set()
  const steps = [...order]
  const names = Object.keys(tasks)
  const monitor = (name) => (event, handle) => {
    if (event.type === 'exit') exited.add(name)
    else if (event.type !== 'stdout') return
    else if (exited.has(name)) handle.end()
    else paused.set(name, handle)
    if (steps.length === 0 || !names.every((other) => paused.has(other) || exited.has(other))) return
    const next = names.find((other) => other.startsWith(steps[0]))
    if (!paused.has(next)) return
    steps.shift()
    paused.get(next).write('\n')
    paused.delete(next)
  }
  return Object.fromEntries(names.map((name) => [name, { ...tasks[name], ...OPEN_STDIN, onEvent: monitor(name) }]))
}

export const PAUSE = {
  shell: 'echo paused; read _ || true',
  node: `fs.writeSync(1, 'paused\\n'); for (;;) try { fs.readSync(0, Buffer.alloc(1)); break } catch (e) { if (e.code !== 'EAGAIN') break }`,
  python: `print('paused', flush=True); sys.stdin.readline()`,
}
