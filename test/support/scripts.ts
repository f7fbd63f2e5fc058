/** A command that runs this code in Node, with `fs`, `args` and two helpers in scope. */
export function node(code, ...args) {
  const prelude = `const fs = require('fs'), path = require('path'), args = process.argv.slice(1)
const read = (file) => fs.readFileSync(file, 'utf8')
const write = (file, text) => (fs.mkdirSync(path.dirname(file), { recursive: true }), fs.writeFileSync(file, text))`
  return [process.execPath, '-e', `${prelude}\n${code}`, '--', ...args]
}

/** The same, and each run adds a line with the label to `../runs`. */
export function counted(label, code = '', ...args) {
  return node(`fs.appendFileSync('../runs', ${JSON.stringify(label)} + '\\n')\n${code}`, ...args)
}

export function runsOf(project) {
  return project.read('../runs')?.split('\n').slice(0, -1) ?? []
}

/** Exports the text of `in.txt` from `gen/out.js`, and fails at line 1 if that text is "bad". */
export const GENERATE = `if (read('in.txt') === 'bad') console.error('in.txt:1:2: error: bad input'), process.exit(3)
write('gen/out.js', 'export default ' + JSON.stringify(read('in.txt')))`

export function generator(extra = {}) {
  return { command: counted('gen', GENERATE), inputs: 'in.txt', outputs: 'gen/**', ...extra }
}
