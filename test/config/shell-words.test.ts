import { expect, test } from 'vitest'
import { splitShell, wordValue } from '../../src/config/shell-words.ts'

test.for([
  ['a b && c | d; e 2>&1 f', ['a', 'c', 'd', 'e']],
  ['a `b c` d > dir/out', ['a', 'b']],
  ['a "`b`/c" $(d e)/f', ['a', 'b', 'd']],
  ['`which a` gen.py', ['which']],
  ['X=`a` Y=$(b)/lib gen.py arg', ['a', 'b', 'gen.py']],
  ['> dir/out < dir/in a b', ['a']],
  ['> $(a)/out b', ['a', 'b']],
  ['a >| dir/out', ['a']],
  ['(a; b) > dir/out', ['a', 'b']],
  ['if a; then X=1 b; else ! c; fi', ['a', 'b', 'c', 'fi']],
])('the programs in %s', ([script, programs]) => {
  const words = splitShell(script, 'sh').filter((token) => token.isProgram)
  expect(words.map(wordValue)).toEqual(programs)
})
