// The part of Vitest's API that the tests use, on Node's own runner. Vitest itself needs native modules, and
// those that are installed are for Linux.
import { test as nodeTest } from 'node:test'
import { setTimeout } from 'node:timers/promises'
import { format } from 'node:util'
import { expect as jestExpect } from 'expect'

export { describe } from 'node:test'

const POLL_MS = 20_000
let cleanUps = []

export const onTestFinished = (action) => void cleanUps.unshift(action)

export const expect = Object.assign((value) => jestExpect(value), jestExpect, {
  poll: (read) => new Proxy({}, { get: (_, matcher) => (expected) => poll(read, matcher, expected) }),
})

async function poll(read, matcher, expected) {
  for (const deadline = Date.now() + POLL_MS; ; await setTimeout(20)) {
    try {
      return jestExpect(await read())[matcher](expected)
    } catch (error) {
      if (Date.now() > deadline) throw error
    }
  }
}

class Skip extends Error {}

function skip(...words) {
  if (words.length === 1 || words[0]) throw new Skip(words.at(-1))
}

export function test(name, body) {
  nodeTest(name, { timeout: 180_000 }, async (context) => {
    const own = (cleanUps = [])
    try {
      await body({ skip })
    } catch (error) {
      if (!(error instanceof Skip)) throw error
      context.skip(error.message)
    } finally {
      for (const action of own) await action()
    }
  })
}

test.for = (cases) => (name, body) => {
  for (const each of cases) {
    const words = [each].flat().slice(0, name.match(/%[sj]/g)?.length ?? 0)
    test(format(name, ...words), (context) => body(each, context))
  }
}

test.each = (cases) => (name, body) => test.for(cases)(name, (each) => body(...each))

const skipped = Object.assign((name) => nodeTest(name, { skip: true }), { each: () => skipped })
test.skipIf = (condition) => (condition ? skipped : test)
