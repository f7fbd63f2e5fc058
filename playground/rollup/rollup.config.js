import path from 'node:path'
import subprocess from 'vite-plugin-subprocess'

const here = import.meta.dirname

export default {
  input: path.join(here, 'main.js'),
  output: { file: path.join(here, 'dist/trails.mjs') },
  plugins: [
    subprocess(
      {
        // The web app's script and data, from the folder above.
        trails: {
          command: '../scripts/trails.py ../data/trails.csv ../data/tracks',
          inputs: ['../data', '../scripts/tables.py'],
          as: 'json',
        },
        grammar: { convert: '../src/*.peggy', command: 'peggy --format es --output - {file}', as: 'js' },
        report: { command: '../scripts/sizes.mjs {outDir}', hook: 'closeBundle' },
      },
      // Rollup has no root of its own, so the default would be the working directory.
      { root: here },
    ),
  ],
}
