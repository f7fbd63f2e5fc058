// @ts-check
import { element } from './dom.js'

/** @typedef {{ flags: Set<string>, colour?: string, background?: string }} Pen */

// Colour codes, whose numbers are captured; other control sequences; titles and links; what is left of the controls.
// oxlint-disable-next-line no-control-regex -- these are what is being looked for
const CONTROL = /\x1B\[([\d;:]*)m|\x1B\[[0-?]*[ -/]*[@-~]|\x1B\][^\x07\x1B\n]*|\x1B[ -/]*[0-~]|[\0-\x08\x0B-\x1F\x7F]/g

/** @type {Record<number, string>} */
const FLAGS_ON = { 1: 'bold', 2: 'dim', 3: 'italic', 4: 'underline', 7: 'inverse', 9: 'strike' }
/** @type {Record<number, string[]>} */
const FLAGS_OFF = { 22: ['bold', 'dim'], 23: ['italic'], 24: ['underline'], 27: ['inverse'], 29: ['strike'] }

/** @returns {Pen} */
export function newPen() {
  return { flags: new Set(), colour: undefined, background: undefined }
}

/**
 * One of the 256 colours. The first sixteen come from the theme.
 * @param {number} index
 */
function indexed(index) {
  if (index < 16) return `var(--ansi-${index === 8 ? 8 : index % 8})`
  const level = (/** @type {number} */ step) => {
    const digit = Math.floor((index - 16) / step) % 6
    return index >= 232 ? 8 + (index - 232) * 10 : digit && 55 + digit * 40
  }
  return `rgb(${level(36)} ${level(6)} ${level(1)})`
}

/**
 * Takes the numbers that follow 38 or 48 off the list.
 * @param {number[]} codes
 */
function takeColour(codes) {
  return codes.shift() === 5 ? indexed(codes.shift() ?? 0) : `rgb(${codes.splice(0, 3).join(' ')})`
}

/**
 * @param {Pen} pen
 * @param {string} parameters
 */
function applyCodes(pen, parameters) {
  const codes = parameters.replaceAll('::', ':').split(/[;:]/).map(Number)
  for (let code; (code = codes.shift()) !== undefined;) {
    const flag = FLAGS_ON[code]
    const [tens, digit] = [Math.floor(code / 10), code % 10]
    if (code === 0) Object.assign(pen, newPen())
    else if (flag) pen.flags.add(flag)
    else if (tens === 2) for (const off of FLAGS_OFF[code] ?? []) pen.flags.delete(off)
    else if (code === 58) takeColour(codes)
    else if ([3, 4, 9, 10].includes(tens)) {
      const colour = digit === 9 ? undefined : digit === 8 ? takeColour(codes) : indexed(digit + (tens > 4 ? 8 : 0))
      pen[tens % 3 === 0 ? 'colour' : 'background'] = colour
    }
  }
}

/**
 * @param {string} text
 * @param {Pen} pen
 */
function written(text, { flags, colour, background }) {
  if (flags.size === 0 && !colour && !background) return text
  const span = element('span', { class: [...flags].join(' ') }, text)
  const isInverse = flags.has('inverse')
  const fill = isInverse ? (colour ?? 'var(--text)') : background
  // The theme's colours are made to be read on the page's background, and not on each other.
  const isThemed = fill?.startsWith('var') && !colour?.startsWith('rgb')
  span.style.color = (isThemed || isInverse ? 'var(--surface)' : colour) ?? ''
  span.style.backgroundColor = fill ?? ''
  return span
}

/**
 * The text in its colours, without any other control sequence. The pen carries a colour on to the next text.
 * @param {string} text
 * @param {Pen} pen
 */
export function colourise(text, pen) {
  const fragment = document.createDocumentFragment()
  text.split(CONTROL).forEach((piece, index) => {
    if (index % 2 === 0 && piece) fragment.append(written(piece, pen))
    else if (index % 2 === 1 && piece !== undefined) applyCodes(pen, piece)
  })
  return fragment
}
