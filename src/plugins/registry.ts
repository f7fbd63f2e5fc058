/**
 * A set that the whole process shares. Vite loads the config again for a restart or a nested build, and with it
 * perhaps this module, so what came before can be found only through a global.
 */
export function processWideSet<T>(name: string): Set<T> {
  return ((globalThis as Record<symbol, Set<T> | undefined>)[Symbol.for(`vite-plugin-subprocess.${name}`)] ??=
    new Set())
}
