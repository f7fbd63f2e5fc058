import type { DiscoveredFiles } from './discovered-files.ts'
import type { Snapshot } from './snapshot.ts'
import { saveIndex, StampIndex } from './stamp-index.ts'

interface Snapshots {
  shared: Snapshot
  sources: Snapshot | undefined
  discovered: DiscoveredFiles
}

/** A task's snapshots on disk, so that the next process reads only the files whose stamps have changed. */
export class Indexes {
  private readonly folder: string | undefined
  private readonly snapshots: Snapshots

  constructor(folder: string | undefined, snapshots: Snapshots) {
    this.folder = folder
    this.snapshots = snapshots
  }

  /** Says whether there was one for the shared inputs. */
  load(): boolean {
    const { shared, sources, discovered } = this.snapshots
    const read = (name: string): StampIndex | undefined =>
      this.folder === undefined ? undefined : StampIndex.load(`${this.folder}/${name}.index`, shared.root)
    const [ofShared, ofSources] = [read('inputs'), sources && read('sources')]
    if (ofShared) shared.adopt(ofShared)
    if (ofSources) sources!.adopt(ofSources)
    discovered.hints = read('discovered')?.states()
    return ofShared !== undefined
  }

  save(): void {
    const { shared, sources, discovered } = this.snapshots
    if (!shared.hasLearned && !sources?.hasLearned && !discovered.hasLearned) return
    const named = { inputs: shared, sources, discovered: discovered.size > 0 ? discovered : undefined }
    for (const [name, snapshot] of this.folder ? Object.entries(named) : []) {
      if (snapshot?.hasLearned) saveIndex(`${this.folder}/${name}.index`, snapshot)
      if (snapshot) snapshot.hasLearned = false
    }
  }
}
