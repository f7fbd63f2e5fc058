import { request as httpRequest } from 'node:http'
import { createInterface } from 'node:readline'
import { onTestFinished } from 'vitest'
import { makeFeed } from '../support/feed.ts'

function open(url, { body, ...options } = {}) {
  return new Promise((resolve, reject) => {
    const sent = httpRequest(url, { agent: false, ...options }, (response) => resolve(response.on('error', () => {})))
    sent.on('error', reject).end(body)
    onTestFinished(() => void sent.destroy())
  })
}

/** Unlike `fetch`, it sends any header. An event stream is not read. */
export async function request(url, options?) {
  const response = await open(url, options)
  const { statusCode: status, headers } = response
  const isStream = headers['content-type'] === 'text/event-stream'
  return { status, headers, text: isStream ? '' : Buffer.concat(await response.toArray()).toString() }
}

export function post(url, body, { headers, ...options } = {}) {
  const json = { 'content-type': 'application/json' }
  return request(url, { method: 'POST', headers: { ...json, ...headers }, body: JSON.stringify(body), ...options })
}

/** The updates that a page would get. */
export async function watch(consoleUrl, task = '') {
  const response = await open(`${consoleUrl}events?task=${task}`)
  const updates = makeFeed()
  createInterface({ input: response })
    .on('line', (line) => line && updates.push(JSON.parse(line.slice('data: '.length))))
    .on('error', () => {})
  return Object.assign(updates, {
    ended: new Promise((resolve) => response.on('close', resolve)),
    /** Waits until the task is shown in this state, and gives it. */
    async state(name, state) {
      const find = ({ tasks }) => tasks?.find((view) => view.name === name && view.state === state)
      return find(await updates.next(find))
    },
  })
}
