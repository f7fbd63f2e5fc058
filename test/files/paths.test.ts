import path from 'node:path'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { absolute, ancestors, slash } from '../../src/files/paths.ts'

const segment = fc.string({ unit: fc.constantFrom('/', '/', '.', '..', 'a', 'b c', 'é', '\n'), maxLength: 6 })

test('absolute() resolves any segments as Node does', () => {
  const property = fc.property(fc.array(segment, { maxLength: 3 }), (segments) => {
    expect(absolute(...segments)).toBe(slash(path.resolve(...segments)))
  })
  fc.assert(property, { seed: 20_261_224, numRuns: 5000, examples: [[['', 'a']], [['/a', '']], [['/a', '/b', 'c']]] })
})

test('the ancestors of a folder start with itself and end with the root', () => {
  expect(ancestors('/a/b')).toEqual(['/a/b', '/a', '/'])
  expect(ancestors('/')).toEqual(['/'])
})
