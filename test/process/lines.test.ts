import fc from 'fast-check'
import iconv from 'iconv-lite'
import { expect, test } from 'vitest'
import { Capture } from '../../src/process/capture.ts'
import { lineFinder, LineReader, splitLines } from '../../src/process/lines.ts'
import { PromptWatcher } from '../../src/process/prompts.ts'
import { Transcoder } from '../../src/process/transcode.ts'

const SEEDED = { seed: 20_240_229, numRuns: 1000 }
const sizes = fc.array(fc.integer({ min: 1, max: 7 }), { minLength: 1 })
const textOf = (...units) => fc.string({ unit: fc.constantFrom(...units), maxLength: 40, size: 'max' })

function* chunks(whole, lengths) {
  for (let at = 0, index = 0; at < whole.length; index++) yield whole.slice(at, (at += lengths[index % lengths.length]))
}

function linesOf(bytes, lengths, encoding?) {
  const lines = []
  const reader = new LineReader((block) => lines.push(...splitLines(block)))
  const transcoder = new Transcoder(encoding, (utf8) => reader.write(utf8.toString()))
  for (const chunk of chunks(bytes, lengths)) transcoder.write(chunk)
  transcoder.end()
  reader.end()
  return lines
}

function expectedLines(text) {
  const lines = text.split(/\r\n|\r|\n/)
  return lines.at(-1) === '' ? lines.slice(0, -1) : lines
}

test.for([
  ['utf8', false],
  ['utf8', true],
  ['utf16le', true],
  ['utf16be', true],
])('lines are right for any chunking of %s (mark: %s)', ([encoding, addBOM]) => {
  const property = fc.property(textOf('a', ' ', 'é', '語', '🙂', '\n', '\r', '\r\n'), sizes, (text, lengths) => {
    expect(linesOf(iconv.encode(text, encoding, { addBOM }), lengths)).toEqual(expectedLines(text))
  })
  fc.assert(property, SEEDED)
})

test('lines are right for any chunking of a multi-byte code page', () => {
  const property = fc.property(textOf('a', '表', 'ｱ', '\n', '\r'), sizes, (text, lengths) => {
    expect(linesOf(iconv.encode(text, 'shift_jis'), lengths, 'shift_jis')).toEqual(expectedLines(text))
  })
  fc.assert(property, SEEDED)
})

test('invalid bytes give the same lines however they are cut', () => {
  const property = fc.property(fc.uint8Array({ maxLength: 40 }), sizes, (random, lengths) => {
    const bytes = Buffer.from([0x61, ...random])
    expect(linesOf(bytes, lengths)).toEqual(expectedLines(bytes.toString()))
  })
  fc.assert(property, SEEDED)
})

test('an endless line is handed on in pieces, and its end adds no blank line', () => {
  const lines = []
  const reader = new LineReader((block) => lines.push(...splitLines(block)), 4)
  for (const chunk of ['ab', 'cd', 'efgh', '\r', '\n', '\n', 'i\n']) reader.write(chunk)
  expect(lines).toEqual(['abcd', 'efgh', '', 'i'])
})

test('searching a block finds what searching each line would', () => {
  const patterns = fc.constantFrom(/^a$/, /a\sb/, /a[^b]*$/, /b(?!\s)/, /^$/, /a.b/s, /ab/gy, /(?<!\n)^b/)
  const property = fc.property(textOf('a', 'b', ' ', '\n', '\r'), patterns, (text, pattern) => {
    const block = `${text}\n`
    const onLine = new RegExp(pattern.source, pattern.dotAll ? 's' : '')
    expect(lineFinder(pattern)(block)).toBe(splitLines(block).find((line) => onLine.test(line)))
  })
  fc.assert(property, SEEDED)
})

test('coloured prompts are answered once each, in order, for any chunking', () => {
  const answers = [
    { when: /Age\? $/, send: '3' },
    { when: /^Your name:/, send: 'Ada\n' },
  ]
  const property = fc.property(sizes, (lengths) => {
    const sent = []
    const watcher = new PromptWatcher(answers, (text) => sent.push(text))
    const text = 'Hi\n\u001B[1;32mYour \u001B[4mname\u001B[0m:\nAge\u001B[39m? '
    for (const chunk of chunks(text, lengths)) watcher.write(chunk)
    expect(sent).toEqual(['Ada\n', '3\n'])
  })
  fc.assert(property, SEEDED)
})

test('a capture keeps the start and the end in whole characters, and says what it cut', () => {
  const property = fc.property(textOf('a', 'b', 'é', '🙂'), sizes, (text, lengths) => {
    const capture = new Capture(8, 16)
    for (const chunk of chunks(Buffer.from(text), lengths)) capture.write(chunk)
    const cut = Buffer.byteLength(text) - 24
    if (cut <= 0) return void expect(capture.text()).toBe(text)
    const [head, tail] = capture.text().split(`\n[${cut} bytes cut]\n`)
    expect([text.startsWith(head), text.endsWith(tail)]).toEqual([true, true])
    expect(Buffer.byteLength(head + tail)).toBeGreaterThanOrEqual(18)
  })
  fc.assert(property, SEEDED)
})
