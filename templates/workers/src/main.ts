import { DurableObject } from 'cloudflare:workers';

import { createApp, isSample, type Settings } from './app.ts';

type Env = Settings & { APP: DurableObjectNamespace };

/** The pause between two reads of the stream. */
const PAUSE_MS = 10_000;

/** Made-up events go to an object of their own, so that they never mix with real ones. */
const idOf = (env: Env) => env.APP.idFromName(isSample(env) ? 'sample' : 'live');

/** Holds the database and serves every call. A Worker cannot stay connected, so an alarm reads the stream. */
export class App extends DurableObject<Env> {
  #app: ReturnType<typeof createApp> | undefined;
  #hasRead = false;

  override async fetch(request: Request): Promise<Response> {
    const { router } = await this.#open();
    const response = await router.fetch(request, this.env, this.ctx);
    const isUnhealthy = response.status === 503 && new URL(request.url).pathname === '/xrpc/_health';
    if (!isUnhealthy || this.#hasRead) return response;
    // The object has just been woken, so the result of its last read stands until the next has ended.
    const problem = (await this.ctx.storage.get<string>('problem')) || undefined;
    return Response.json(
      { isHealthy: !problem, problem },
      { status: problem ? 503 : 200, headers: response.headers },
    );
  }

  override async alarm(): Promise<void> {
    if (isSample(this.env)) return;
    const { indexer } = await this.#open();
    if (!indexer) return;
    const { cursor } = indexer.status();
    // The runtime gives up on an alarm that keeps throwing.
    const isCaughtUp = await indexer.catchUp().catch(console.error);
    this.#hasRead = true;
    const status = indexer.status();
    await this.ctx.storage.put('problem', status.problem ?? '');
    // A quiet server and one that is down also give false, and reading them again at once would not help.
    const hasBacklog = isCaughtUp === false && status.cursor !== cursor;
    await this.ctx.storage.setAlarm(Date.now() + (hasBacklog ? 0 : PAUSE_MS));
  }

  #open() {
    return (this.#app ??= this.ctx.blockConcurrencyWhile(async () => {
      const { id, storage } = this.ctx;
      // During a deployment, a call can come from a Worker that has the old settings.
      if (!id.equals(idOf(this.env))) throw new Error('the settings have changed: try again');
      if (isSample(this.env)) await storage.deleteAll();

      const app = await createApp(storage, this.env);
      if (isSample(this.env)) await app.indexer?.catchUp();
      else if ((await storage.getAlarm()) === null) await storage.setAlarm(Date.now());
      return app;
    }));
  }
}

export default {
  fetch: (request, env) => env.APP.get(idOf(env)).fetch(request),
} satisfies ExportedHandler<Env>;
