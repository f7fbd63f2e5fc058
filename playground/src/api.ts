import type { paths } from './generated/api.ts'

type Reply<Path extends keyof paths> = paths[Path]['get']['responses'][200]['content']['application/json']

export type Notice = Reply<'/api/notices'>[number]

/** Both the path and the reply are checked against the API's own OpenAPI document. */
export async function get<Path extends keyof paths>(path: Path): Promise<Reply<Path>> {
  const response = await fetch(path, { headers: { accept: 'application/json' } })
  if (!response.ok) throw new Error(`${path} answered ${response.status}`)
  return response.json()
}
