/** A fault whose message is written for the user, so no stack is shown with it. */
export class Refusal extends Error {
  /** Shown below the message: what was tried, and the fix. */
  readonly detail: string | undefined

  constructor(message: string, detail?: string) {
    super(message)
    this.detail = detail
  }
}

export function errorCode(error: unknown): string | undefined {
  return (error as { code?: string } | undefined)?.code
}

const SYSTEM_CAUSES: Record<string, string> = {
  ENOSPC: 'the disk is full',
  EDQUOT: 'the disk quota is used up',
  EACCES: 'permission denied',
  EPERM: 'the operation is not permitted',
  EROFS: 'the file system is read-only',
  EISDIR: 'it is a folder',
  ENOTDIR: 'a part of the path is not a folder',
  EEXIST: 'a file is in the way',
  ENOENT: 'it does not exist',
  E2BIG: 'the arguments are too long for the system',
}

export function explain(error: unknown): string {
  const code = errorCode(error)
  if (code && SYSTEM_CAUSES[code]) return `${SYSTEM_CAUSES[code]} (${code})`
  return error instanceof Error ? error.message : String(error)
}

/** For work whose failure changes nothing, such as cleaning up. */
export function quietly<T>(action: () => T): T | undefined {
  try {
    return action()
  } catch {
    return undefined
  }
}
