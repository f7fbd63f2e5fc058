import type { Engine } from '../engine/engine.ts'
import { toError, type Failure, type SubprocessError } from '../engine/error.ts'

/** Hosts put the plugin's name in front of an error, and print its stack, which here says nothing to the user. */
export function hostError(failures: Failure[], engine: Engine): SubprocessError {
  const error = toError(failures, engine.project.root, '')
  error.stack = `${error.name}: ${error.message}`
  return error
}
