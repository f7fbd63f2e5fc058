import type { Answer } from '../config/command-options.ts'
import { plain, stateless } from '../support/text.ts'

const WINDOW = 8192
// oxlint-disable-next-line no-control-regex -- a colour code starts with one
const UNFINISHED_CODE = /\u001B(?:\[[\d;:?]{0,64})?$/

/** Watches one stream for prompts. Text that has been answered is never matched again. */
export class PromptWatcher {
  private readonly answers: Answer[]
  private readonly reply: (text: string) => void
  private unanswered = ''

  constructor(answers: readonly Answer[], reply: (text: string) => void) {
    this.answers = answers.map(({ when, send }) => ({ when: stateless(when, 'm'), send }))
    this.reply = reply
  }

  write(chunk: string): void {
    const raw = this.unanswered + chunk
    const unfinished = UNFINISHED_CODE.exec(raw)?.[0] ?? ''
    let text = plain(raw.slice(0, raw.length - unfinished.length))
    for (;;) {
      const [first] = this.answers
        .map(({ when, send }) => ({ match: when.exec(text), send }))
        .filter(({ match }) => match?.[0])
        .sort((a, b) => a.match!.index - b.match!.index)
      if (!first) break
      this.reply(first.send.endsWith('\n') ? first.send : `${first.send}\n`)
      text = text.slice(first.match!.index + first.match![0].length)
    }
    this.unanswered = text.slice(-WINDOW) + unfinished
  }
}
