import type { ResolvedConfig } from 'vite'
import { BuildSession, type Forecast } from './build-session.ts'
import type { DevSession } from './dev/session.ts'
import type { Config, HookContext, Session } from './session.ts'

/** What the host plugins share. One plugin object may serve several servers and builds, so state is kept by host. */
export class Sessions {
  readonly config: Config
  readonly servers = new WeakMap<ResolvedConfig, DevSession>()
  forecast: Forecast = { outputs: [], isApp: false }
  build: BuildSession | undefined

  constructor(config: Config) {
    this.config = config
  }

  devOf({ environment }: Pick<HookContext, 'environment'>): DevSession | undefined {
    const config = environment?.getTopLevelConfig()
    return config && this.servers.get((config as { mainConfig?: ResolvedConfig | null }).mainConfig ?? config)
  }

  /** The build that a hook belongs to. Nothing under a dev server, or in the build of a web worker. */
  buildOf({ environment }: Pick<HookContext, 'environment'>): BuildSession | undefined {
    return isMainBuild(environment) ? this.build : undefined
  }

  openBuild(context: HookContext): BuildSession {
    return (this.build ??= new BuildSession(this.config, context, this.forecast))
  }

  async dropBuild(): Promise<void> {
    const { build } = this
    this.build = undefined
    await build?.close()
  }

  of(context: HookContext): Session {
    return this.devOf(context) ?? this.openBuild(context)
  }
}

export function isMainBuild(environment: HookContext['environment']): boolean {
  return !environment || (environment.config.command === 'build' && !environment.config.isWorker)
}
