import type { DidDocument } from '@atcute/identity';
import type { Did } from '@atcute/lexicons';

import { type Lru, withTimeout } from '../base/index.ts';
import { boundedCache } from './network/lookup-cache.ts';
import { type Attempt, type LookupBounds, LookupError, type LookupOptions, Lookups } from './network/lookups.ts';
import { isOutage } from './outage.ts';
import type { FetchedDocument, SharedDocuments } from './shared-documents.ts';

export interface DocumentBounds extends LookupBounds {
  readonly cacheEntries: number;
  readonly cacheSeconds: number;
  /** The greatest age at which a document serves during an outage. */
  readonly staleSeconds: number;
}

interface Remembered extends FetchedDocument {
  /** Until when it is used with no questions asked. */
  readonly expires: number;
}

/** How long a caller with a stale document at hand waits for a new one. The AppView gives a feed about five seconds. */
const PATIENCE_MS = 1000;
/** How often the shared cache is asked again, and so how soon another instance's `invalidate` is noticed. */
const RECHECK_MS = 30_000;

/** The documents of one DID method: in memory, then in the shared cache, and then from their source. */
export class DocumentCache {
  readonly #bounds: DocumentBounds;
  readonly #fetch: (did: Did, signal: AbortSignal) => Promise<DidDocument>;
  readonly #shared: SharedDocuments | undefined;
  readonly #memory: Lru<Remembered>;
  readonly #lookups: Lookups<DidDocument>;
  /** Counts calls of `invalidate`, so that a read of the shared cache can tell that one overtook it. */
  #invalidations = 0;

  constructor(
    bounds: DocumentBounds,
    fetch: (did: Did, signal: AbortSignal) => Promise<DidDocument>,
    shared?: SharedDocuments,
  ) {
    this.#bounds = bounds;
    this.#fetch = fetch;
    this.#shared = shared;
    this.#memory = boundedCache(bounds.cacheEntries);
    this.#lookups = new Lookups(bounds);
  }

  async get(did: Did, options?: LookupOptions): Promise<DidDocument> {
    const lookUp = () => this.#lookups.run(did, (attempt) => this.#load(did, attempt), options);
    if (options?.noCache) return lookUp();

    let known = this.#memory.get(did);
    if (this.#shared && !isCurrent(known)) known = await this.#readShared(did, this.#shared);
    if (isCurrent(known)) return known!.document;
    if (!known || Date.now() - known.fetchedAt >= this.#bounds.staleSeconds * 1000) return lookUp();

    // A retired key should stop when its document expires, so the stale one serves only if no new one comes.
    const { document } = known;
    const lookup = lookUp();
    const patience = PATIENCE_MS - this.#lookups.pendingMs(did);
    return withTimeout(lookup, Math.max(patience, 0), () => new LookupError('the lookup is slow')).catch(
      (error: unknown) => (isOutage(did, error) ? document : Promise.reject(error)),
    );
  }

  async invalidate(did: Did): Promise<void> {
    const forget = () => {
      this.#invalidations++;
      this.#memory.delete(did);
      this.#lookups.forget(did);
    };
    forget();
    // Again, for a call that has read the shared copy meanwhile.
    await this.#shared?.delete(did).finally(forget);
  }

  async #readShared(did: Did, shared: SharedDocuments): Promise<Remembered | undefined> {
    const invalidations = this.#invalidations;
    const theirs = await shared.read(did);
    const ours = this.#memory.get(did);
    if (isCurrent(ours)) return ours;
    // It was invalidated or evicted. Ours is then good only for an outage.
    if (theirs === null) return ours;

    const newest = theirs && (!ours || theirs.fetchedAt > ours.fetchedAt) ? theirs : ours;
    return newest && this.#remember(did, newest, invalidations === this.#invalidations);
  }

  async #load(did: Did, attempt: Attempt): Promise<DidDocument> {
    let document: DidDocument;
    try {
      document = await this.#fetch(did, attempt.signal);
    } catch (error) {
      // A deleted DID must not come back during the next outage.
      const isDeleted = this.#bounds.staleSeconds > 0 && !isOutage(did, error);
      if (isDeleted && this.#memory.delete(did)) await this.#shared?.tryDelete(did);
      throw error;
    }
    if (!attempt.isForgotten) {
      const fetched = { document, fetchedAt: Date.now() };
      this.#remember(did, fetched, true);
      // Awaited, since Workers would cancel the write with its request.
      await this.#shared?.write(did, fetched);
    }
    return document;
  }

  #remember(did: Did, { document, fetchedAt }: FetchedDocument, isKept: boolean): Remembered {
    const recheck = this.#shared ? Date.now() + RECHECK_MS : Infinity;
    const remembered = {
      document,
      fetchedAt,
      expires: Math.min(fetchedAt + this.#bounds.cacheSeconds * 1000, recheck),
    };
    if (isKept) this.#memory.set(did, remembered);
    return remembered;
  }
}

function isCurrent(remembered: Remembered | undefined): boolean {
  return remembered !== undefined && remembered.expires > Date.now();
}
