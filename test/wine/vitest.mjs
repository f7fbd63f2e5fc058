// The part of Vitest's API that the tests use, on Node's own runner. Vitest itself needs native modules, and
// those that are installed are for Linux.
import { describe as nodeDescribe, mock, test as nodeTest } from 'node:test'
import { setTimeout as pause } from 'node:timers/promises'
import { format } from 'node:util'
import { expect as jestExpect } from 'expect'
import { findTool } from '../support/system.ts'
import './fetch.mjs'
import './links.mjs'

export { after as afterAll, before as beforeAll } from 'node:test'

const POLL_MS = 30_000
let cleanUps = []
let setUps = []

export const onTestFinished = (action) => void cleanUps.unshift(action)
export const beforeEach = (action) => void (setUps = [...setUps, action])

export const expect = Object.assign((value) => jestExpect(value), jestExpect, { poll })

function poll(read, { interval = 20 } = {}, isNegated = false) {
  const until = async (matcher, expected) => {
    for (const deadline = Date.now() + POLL_MS; ; await pause(interval)) {
      try {
        const assertion = jestExpect(await read())
        return (isNegated ? assertion.not : assertion)[matcher](...expected)
      } catch (error) {
        if (Date.now() > deadline) throw error
      }
    }
  }
  const get = (_, name) => (name === 'not' ? poll(read, { interval }, true) : (...expected) => until(name, expected))
  return new Proxy({}, { get })
}

const stubbed = new Map()

function setVariable(name, value) {
  if (value === undefined) delete process.env[name]
  else process.env[name] = value
}

export const vi = {
  spyOn(object, name) {
    const { mock: method } = mock.method(object, name)
    const spy = {
      get mock() {
        return { calls: method.calls.map((call) => call.arguments) }
      },
      mockImplementation: (replacement) => (method.mockImplementation(replacement), spy),
      mockRestore: () => method.restore(),
    }
    return spy
  },
  stubEnv(name, value) {
    if (!stubbed.has(name)) stubbed.set(name, process.env[name])
    setVariable(name, value)
    return vi
  },
  unstubAllEnvs() {
    for (const [name, value] of stubbed) setVariable(name, value)
    stubbed.clear()
  },
}

class Skip extends Error {}

function skip(...words) {
  if (typeof words[0] === 'string' ? words.length === 1 || words[0] : words.length === 0 || words[0])
    throw new Skip(words.at(-1))
}

/** By name, the tests that a Windows runner can run, and Wine cannot. */
const LACKING = [
  [/^(?:Node 24|Vite [68])\b/, 'only Node 20 and Vite 7 are installed'],
  ...(findTool('python') ? [] : [[/^(?:a )?Python\b|: a Python /, 'Python is not installed']]),
  [/git(?: |', ')--version|^a program that has no hooks/, 'git is not installed'],
  [/^await fetch\(/, "Node's fetch cannot connect under Wine"],
  [/shutil\.copy(?:2|tree)/, 'this Wine has no CopyFile2'],
  [/^2,000 files/, 'it takes many minutes under Wine'],
]

function skipsUnderWine(name) {
  const reason = LACKING.find(([pattern]) => pattern.test(name))?.[1]
  if (reason) nodeTest(name, { skip: reason })
  return reason !== undefined
}

let watchdog

function reportHang() {
  console.log(`✖ The process does not end. It holds: ${process.getActiveResourcesInfo().join(', ')}`)
  process.exit(1)
}

function defineTest(name, ...rest) {
  if (skipsUnderWine(name)) return
  const hooks = setUps
  nodeTest(name, { timeout: 180_000 }, async (context) => {
    const own = (cleanUps = [])
    clearTimeout(watchdog)
    try {
      for (const hook of hooks) await hook()
      await rest.find((argument) => typeof argument === 'function')({ skip, onTestFinished })
    } catch (error) {
      if (error.syscall === 'symlink' && error.code === 'ENOTSUP') context.skip('Wine makes no links')
      else if (error instanceof Skip) context.skip(error.message)
      else throw error
    } finally {
      vi.unstubAllEnvs()
      watchdog = setTimeout(reportHang, 60_000).unref()
      for (const action of own) await action()
    }
  })
}

function defineSuite(name, body) {
  if (skipsUnderWine(name)) return
  const outer = setUps
  nodeDescribe(name, async () => void (await body()))
  setUps = outer
}

function withVariants(define) {
  const title = (name, each) =>
    format(name, ...[each].flat().slice(0, name.match(/%[sjid]/g)?.length ?? 0)).replace(
      /\$(\w+)/g,
      (whole, key) => each[key] ?? whole,
    )
  const over = (call) => (cases) => (name, body) => {
    for (const each of cases) define(title(name, each), (context) => call(body, each, context))
  }
  return Object.assign(define, {
    for: over((body, each, context) => body(each, context)),
    each: over((body, each) => (Array.isArray(each) ? body(...each) : body(each))),
    skipIf: (condition) => (condition ? skipped : define),
    runIf: (condition) => (condition ? define : skipped),
  })
}

const skipped = withVariants((name) => nodeTest(name, { skip: true }))
export const test = withVariants(defineTest)
export const describe = withVariants(defineSuite)
