import { readFileSync } from 'node:fs'
import path from 'node:path'
import { pathToFileURL } from 'node:url'
import { expect, test } from 'vitest'
import { findDiagnostics } from '../../src/diagnostics/find.ts'
import { sourcesIn } from '../../src/diagnostics/sources.ts'
import { makeProject } from '../support/project.ts'
import { samples } from './samples.mjs'

function captured(name, root) {
  return readFileSync(path.join(import.meta.dirname, `../fixtures/diagnostics/${name}.txt`), 'utf8')
    .replaceAll('file://<root>', pathToFileURL(root).href)
    .replaceAll('<root>/', path.normalize(`${root}/`))
}

const find = (text, root) => findDiagnostics(text, { ...sourcesIn([root]), severity: 'error' })

test.for(Object.keys(samples))('finds the place in the output of %s', (name) => {
  const { files, place } = samples[name]
  const project = makeProject(files, 'my app')
  const output = captured(name, project.root)
  const found = find(output, project.root)
  expect(found[0]).toMatchObject({
    severity: 'error',
    ...place,
    file: project.path(place.file),
    message: expect.stringMatching(place.message),
    frame: expect.stringContaining(`> ${place.line} | ${files[place.file].split('\n')[place.line - 1]}`),
  })
  expect(find(output.replaceAll('\n', '\r\n'), project.root)).toEqual(found)
})

test('finds nothing where the files do not exist', () => {
  const { root } = makeProject()
  expect(Object.keys(samples).flatMap((name) => find(captured(name, root), root))).toEqual([])
})

test('puts errors before warnings and notes', () => {
  const { root } = makeProject(samples.gcc.files)
  expect(find(captured('gcc', root), root).map(({ severity }) => severity)).toEqual([
    'error',
    'warning',
    'info',
    'info',
  ])
})

test("does not count tsc's summary as a second error", () => {
  const { root } = makeProject(samples.tsc.files)
  expect(find(captured('tsc-colour', root), root)).toHaveLength(1)
})
