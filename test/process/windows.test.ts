import { copyFileSync, mkdirSync } from 'node:fs'
import path from 'node:path'
import { expect, test } from 'vitest'
import { FileSet } from '../../src/files/file-set.ts'
import { normalizeGlob } from '../../src/files/glob.ts'
import { run } from '../../src/index.ts'
import { cmdExpandsTwice } from '../support/cmd.ts'
import { ARGV, failure, node, printedJson, runInScope } from '../support/commands.ts'
import { makeProject } from '../support/project.ts'
import { isWindows } from '../support/system.ts'

const SHIM = `@"${process.execPath}" "%~dp0argv.mjs" %*\r\n`
const AWKWARD = [
  '',
  'a b',
  'a"b',
  '"&echo>ran&"',
  'a&b|c<d>e^f',
  ...(cmdExpandsTwice() ? [] : ['%PATH%', '100%']),
  '!PATH!',
  'dir\\',
  'a b\\',
  '(x)',
  'é語',
]

function setUp(context, files = {}) {
  context.skip(!isWindows, 'needs Windows')
  return makeProject({ 'argv.mjs': ARGV, ...files }, 'my app (1)')
}

test.for([['tool.cmd'], ['tool.bat'], ['tool'], ['./tool.cmd'], ['.\\tool'], ['cd . && tool'], ['cd . && ./tool.cmd']])(
  'arguments go verbatim through a batch file called as %j',
  async ([command], context) => {
    const project = setUp(context, { 'tool.cmd': SHIM, 'tool.bat': SHIM })
    expect(await printedJson({ root: project.root, command, args: AWKWARD })).toEqual(AWKWARD)
    expect(project.exists('ran')).toBe(false)
  },
)

test('a shim in node_modules/.bin is picked over the sh script beside it', async (context) => {
  const bin = 'node_modules/.bin'
  const { root } = setUp(context, { [`${bin}/gen`]: '#!/bin/sh', [`${bin}/gen.cmd`]: SHIM, [`${bin}/argv.mjs`]: ARGV })
  for (const command of ['gen', ['gen.cmd'], `${bin}/gen`, 'cd . && gen']) {
    expect(await printedJson({ root, command, args: AWKWARD })).toEqual(AWKWARD)
  }
})

test('a batch file gets simple arguments without quotes, and its exit code counts', async (context) => {
  const { root } = setUp(context, { 'gen.bat': '@echo [%1] [%2]\r\n@exit /b 3\r\n' })
  const { result } = await failure({ root, command: ['gen.bat', '/fast', 'a b'] })
  expect(result).toMatchObject({ exitCode: 3, stdout: '[/fast] ["a b"]\r\n' })
})

test('a line break is refused where cmd.exe would cut the line there', async (context) => {
  const { root } = setUp(context, { 'tool.cmd': SHIM })
  for (const command of [['tool.cmd'], 'cd . && argv.mjs']) {
    expect((await failure({ root, command, args: ['a\nb'] })).message).toContain('line break')
  }
})

test('PATHEXT says which extensions count, and in which order', async (context) => {
  const { root } = setUp(context, { 'bin/gen.cmd': '@echo cmd', 'bin/gen.bat': '@echo bat' })
  const options = (PATHEXT) => ({ root, command: 'gen', env: { PATHEXT, path: `"${root}/bin"` } })
  expect((await run(options('.CMD;.BAT'))).stdout).toBe('cmd\r\n')
  expect((await run(options('.BAT;.CMD'))).stdout).toBe('bat\r\n')
  expect((await failure(options('.EXE'))).message).toContain('could not find the program "gen"')
})

test('a string has the built-ins and variables of cmd.exe, and backslashes are not escapes', async (context) => {
  const { root } = setUp(context, { 'sub/argv.mjs': ARGV })
  expect((await run({ root, command: 'echo %WHO%', env: { WHO: 'me' } })).stdout).toBe('me\r\n')
  expect(await printedJson({ root, command: "sub\\argv.mjs a\\b 'c'" })).toEqual(['a\\b', "'c'"])
  const command = 'cd . && argv.mjs out\\{file.name}.js %WHO%\\{file}\\ last'
  const { result } = await runInScope({ command, env: { WHO: 'me' } }, { root, file: `${root}/a b.ts` })
  expect(JSON.parse(result.stdout)).toEqual(['out\\a b.js', 'me\\a b.ts\\', 'last'])
})

test('the names of variables have no case', async (context) => {
  const { root } = setUp(context)
  const command = node('console.log(JSON.stringify([process.env.COMSPEC, process.env.OS]))')
  expect(await printedJson({ root, command, env: { cOmSpEc: 'mine', os: undefined } })).toEqual(['mine', null])
})

// Node stands in for Python here: what is tested is which program is picked, and what it is given.
test('Python is Scripts\\python.exe of the virtualenv, else the py launcher, else python', async (context) => {
  const project = setUp(context, { 'gen.py': 'console.log(process.execPath)', 'package.json': '{}' })
  const env = { PATH: project.path('bin'), VIRTUAL_ENV: undefined, CONDA_PREFIX: undefined }
  const picked = async () => (await run({ root: project.root, command: 'gen.py', env })).stdout.trim()
  const install = (file) => {
    mkdirSync(path.dirname(project.path(file)), { recursive: true })
    copyFileSync(process.execPath, project.path(file))
    return path.normalize(project.path(file))
  }
  const python = install('bin/python.exe')
  expect(await picked()).toBe(python)
  project.write('bin/py.cmd', '@echo launcher %*')
  expect(await picked()).toBe('launcher -3 gen.py')
  const own = install('.venv/Scripts/python.exe')
  expect(await picked()).toBe(own)
})

test('diagnostics take backslashes and drive letters in either case', async (context) => {
  const project = setUp(context, { 'src/a.c': 'one\r\ntwo\r\n' })
  const whole = path.normalize(project.path('src/a.c'))
  const lower = whole[0].toLowerCase() + whole.slice(1)
  const lines = [`${whole}(2,1): error C1: a`, `${lower}:2:1: b`, 'src\\a.c:2: c', `Error in ${whole} on line 2`]
  const command = node('console.error(process.argv.slice(1).join("\\n"))')
  expect((await run({ root: project.root, command, args: lines })).diagnostics).toMatchObject(
    lines.map(() => ({ file: project.path('src/a.c'), line: 2 })),
  )
})

test('globs take backslashes and drive letters in either case', (context) => {
  const project = setUp(context)
  const { root } = project
  const takes = (pattern, file) => new FileSet(root, [normalizeGlob(pattern)]).has(file)
  expect(takes('src\\**\\*.c', `${root}/src/x/a.c`)).toBe(true)
  expect(takes('..\\other\\*.c', project.path('../other/a.c'))).toBe(true)
  expect(takes('d:\\data\\*.csv', 'D:/data/a.csv')).toBe(true)
  expect(takes('D:/data/*.csv', 'C:/data/a.csv')).toBe(false)
  expect(FileSet.of([`${root}/a.c`]).has(`${root}/a.c`)).toBe(true)
})

test('uid is a clear error', async (context) => {
  const { root } = setUp(context)
  expect((await failure({ root, command: 'argv.mjs', uid: 1 })).message).toContain('Windows has no "uid" or "gid"')
})
