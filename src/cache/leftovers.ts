import path from 'node:path'

function words(file: string): string {
  return `-${path
    .basename(file)
    .toLowerCase()
    .replace(/[^\p{L}\p{N}]+/gu, '-')}-`
}

function stem(file: string): string {
  return words(path.parse(file).name)
}

/**
 * Among outputs that a run did not write again, those named after an input that is gone and after none that
 * is left: `user_pb.ts` without `user.proto`. Any other may be one that the tool found no need to write.
 */
export function findLeftovers(untouched: string[], removedInputs: string[], inputs: () => readonly string[]): string[] {
  if (untouched.length === 0 || removedInputs.length === 0) return []
  const [gone, left] = [new Set(removedInputs.map(stem)), new Set(inputs().map(stem))]
  return untouched.filter((file) => {
    const name = words(file)
    // The longest start of the name that is some input's name decides.
    for (let end = name.length; end > 2; end = name.lastIndexOf('-', end - 2) + 1) {
      if (left.has(name.slice(0, end))) return false
      if (gone.has(name.slice(0, end))) return true
    }
    return false
  })
}
