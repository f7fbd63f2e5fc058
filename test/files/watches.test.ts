import fs from 'node:fs'
import { describe, expect, test } from 'vitest'
import { FileSet } from '../../src/files/file-set.ts'
import { InputWatcher } from '../../src/inputs/input-watcher.ts'
import { Snapshot } from '../../src/inputs/snapshot.ts'
import { makeProject } from '../support/project.ts'
import { node } from '../support/scripts.ts'
import { dev } from '../support/vite.ts'
import { countWatches, MACOS, playSystem, WINDOWS } from './other-systems.ts'

const onLinux = describe.skipIf(process.platform !== 'linux')
const task = (inputs) => ({ command: node(''), inputs })
const SYSTEMS = [
  ['Linux', countWatches],
  ['macOS', () => playSystem(MACOS)],
  ['Windows', () => playSystem(WINDOWS)],
]

onLinux.each(SYSTEMS)('as on %s', (name, play) => {
  test('a save opens no watch', async () => {
    const { opened } = play()
    const files = Array.from({ length: 20 }, (_, index) => [`in/${index}/${index}`, ''])
    const project = makeProject({ ...Object.fromEntries(files), '../shared/deep/a': '' })
    const { log } = await dev(project, { a: task(['in', '../shared', 'not/here/yet']), b: task('in/1') })
    const before = [...opened]
    if (name !== 'Linux') expect(before).toEqual(['.', '..', '../shared'].map(project.path))
    for (const file of ['in/7/7', 'in/new', '../shared/deep/a']) {
      project.write(`${file}~`, 'saved')
      fs.renameSync(project.path(`${file}~`), project.path(file))
      await log.next(/a finished.*(?:changed|added)/)
    }
    project.write('in/folder/a', '')
    await log.next(/a finished.*in\/folder\/a was added/)
    expect(opened.slice(before.length)).toEqual(name === 'Linux' ? [project.path('in/folder')] : [])
  })

  test('outputs are watched outside the root only on Linux', async () => {
    const { opened } = play()
    const project = makeProject()
    const gen = {
      command: node(`write('gen/a', ''), write('../out/b', '')`),
      inputs: 'package.json',
      outputs: ['gen/**', '../out/**'],
    }
    const { log } = await dev(project, { gen })
    expect(opened.includes(project.path('../out'))).toBe(name === 'Linux')
    project.remove(name === 'Linux' ? '../out/b' : 'gen/a')
    expect(await log.next(/gen is cached/)).toContain('restored 1 file')
  })

  test('a missing file is seen to arrive, however deep and wherever', async () => {
    play()
    const files = ['a/b/c/d', '../x/y/z', 'node_modules/linked/e/f']
    const project = makeProject({ '../package/.keep': '', 'node_modules/.keep': '' })
    fs.symlinkSync(project.path('../package'), project.path('node_modules/linked'))
    const { log } = await dev(project, { gen: task(files) })
    for (const file of files) {
      project.write(file, '')
      expect(await log.next(/gen finished.*added/)).toContain(file)
    }
    project.remove('../package')
    await log.next(/gen finished.*removed/)
    project.write('../package/e/f', 'again')
    await log.next(/gen finished.*added/)
  })
})

onLinux('where events are not exact', () => {
  test.each([
    ['Unicode form', MACOS],
    ['case', WINDOWS],
  ])('an event in another %s is matched', async (_, ways) => {
    const system = playSystem({ ...ways, restart: 0 })
    const files = ['café/été.txt', 'né.json']
    const project = makeProject(Object.fromEntries(files.map((file) => [file, ''])))
    const snapshot = new Snapshot(project.root, [new FileSet(project.root, ['café/é*.txt', 'né.json'])])
    let events = 0
    // Without scans of its own, only an event can tell.
    const settings = { root: project.root, snapshots: [snapshot], scan() {}, onActivity: () => events++ }
    const watcher = new InputWatcher(settings)
    watcher.renew(() => snapshot.scan(watcher.hooks))
    for (const file of files) {
      events = 0
      project.write(file, 'new')
      await expect.poll(() => events).toBeGreaterThan(0)
      expect(watcher.take(false)).toEqual({ files: [], isComplete: false })
      watcher.renew(() => snapshot.scan(watcher.hooks))
    }
    watcher.close()
    expect(system.active.size).toBe(0)
  })

  test('the events that came before a loss are not taken for all', async () => {
    const system = playSystem(WINDOWS)
    const snapshot = new Snapshot(makeProject().root)
    const watcher = new InputWatcher({ root: snapshot.root, snapshots: [snapshot], scan() {}, onActivity() {} })
    watcher.renew(() => watcher.add(`${snapshot.root}/in`))
    expect(watcher.take(false).isComplete).toBe(true)
    for (const { event } of system.active) event(undefined, true)
    expect(watcher.take(false).isComplete).toBe(false)
    watcher.close()
  })

  test('a change whose event never comes is found', async () => {
    const system = playSystem(MACOS)
    const project = makeProject({ in: '' })
    const { log } = await dev(project, { gen: task('in') })
    system.isDeaf = true
    // The scan that follows the opening of a watch can find only the first.
    for (const text of ['1', '2']) {
      project.write('in', text)
      expect(await log.next(/gen finished.*changed/)).toContain('in changed')
    }
  })

  test.each(['EMFILE', 'EPERM'])('watches that keep dying of %s give one warning, and polling', async (error) => {
    const system = playSystem({ ...MACOS, error })
    const project = makeProject({ in: '' })
    const { log } = await dev(project, { gen: task('in') })
    await expect.poll(log.text).toContain('are polled')
    const opened = system.opened.length
    project.write('in', 'new')
    await log.next(/gen finished.*in changed/)
    expect([log.text().match(/are polled/g).length, system.opened.length, system.active.size]).toEqual([1, opened, 0])
  })
})
