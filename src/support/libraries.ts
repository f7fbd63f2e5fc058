import { createRequire } from 'node:module'

// These are CommonJS, so they can be loaded on first use without making their callers async.

function lazy<T>(name: string): () => T {
  let loaded: T | undefined
  return () => (loaded ??= createRequire(import.meta.url)(name) as T)
}

export const picomatch = lazy<typeof import('picomatch')>('picomatch')
export const picocolors = lazy<typeof import('picocolors')>('picocolors')
export const iconv = lazy<typeof import('iconv-lite')>('iconv-lite')
export const mrmime = lazy<typeof import('mrmime')>('mrmime')
export const levenshtein = lazy<typeof import('fastest-levenshtein')>('fastest-levenshtein')
