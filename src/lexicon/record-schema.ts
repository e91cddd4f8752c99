import type { LexiconDoc } from '@atcute/lexicon-doc';
import type { Nsid } from '@atcute/lexicons';

import { LookupError } from '../network/lookup-cache.ts';
import type { LexiconDocument } from './document.ts';
import { missingPeer } from './peers.ts';

export interface RecordSchema {
  /** Kept so that a cache can weigh the schema. */
  readonly documents: Record<string, LexiconDoc>;
  /** The first fault and its path, if there is one. Throws a `LookupError` if the lexicon turns out to be broken. */
  findFault(key: string | null, record: unknown): string | undefined;
}

export class BrokenLexiconError extends LookupError {
  constructor(cause: unknown) {
    super(`reading the lexicon failed: ${(cause as Error).message}`, { cause });
  }
}

/** Gathers the documents that a collection's schema reaches, by rounds so that a round's lookups run together. */
async function gather(
  collection: Nsid,
  find: (nsid: Nsid) => Promise<LexiconDocument>,
): Promise<Record<string, LexiconDoc>> {
  const { findExternalReferences, parseLexiconRef } = await import('@atcute/lexicon-doc').catch(missingPeer);
  const lookups = new Map<Nsid, Promise<LexiconDocument>>();
  const documents: Record<string, LexiconDoc> = {};
  const seen = new Set<string>([collection]);

  const follow = async (ref: string): Promise<string[]> => {
    const { nsid, defId } = parseLexiconRef(ref) as { nsid: Nsid; defId: string };
    if (!lookups.has(nsid)) lookups.set(nsid, find(nsid));
    const document = (documents[nsid] = (await lookups.get(nsid)) as LexiconDoc);
    return [...findExternalReferences(document, defId)].filter((next) => !seen.has(next) && seen.add(next));
  };
  for (let refs: string[] = [collection]; refs.length > 0;)
    refs = (await Promise.all(refs.map(follow))).flat();
  return documents;
}

/** @atcute/lexicon-doc cannot refer to a record, but it can to the record's object. */
function withRecordsAsObjects(
  documents: Record<string, LexiconDoc>,
  collection: Nsid,
): Record<string, LexiconDoc> {
  return Object.fromEntries(
    Object.entries(documents).map(([nsid, document]) => {
      const { main } = document.defs;
      const isOtherRecord = nsid !== collection && main?.type === 'record';
      return [
        nsid,
        isOtherRecord ? { ...document, defs: { ...document.defs, main: main.record } } : document,
      ];
    }),
  );
}

export async function compileRecordSchema(
  collection: Nsid,
  find: (nsid: Nsid) => Promise<LexiconDocument>,
): Promise<RecordSchema> {
  const { RecordValidator } = await import('@atcute/lexicon-doc/validations').catch(missingPeer);
  const documents = await gather(collection, find);
  const orBroken = <T>(work: () => T): T => {
    try {
      return work();
    } catch (cause) {
      throw new BrokenLexiconError(cause);
    }
  };

  const validator = orBroken(
    () => new RecordValidator(withRecordsAsObjects(documents, collection), collection),
  );
  return {
    documents,
    findFault(key, object) {
      // Strict is what turns on the size and type constraints of blobs.
      const result = orBroken(() => validator.try({ key, object }, { strict: true }));
      if (result.ok) return undefined;
      try {
        return result.message.replace(/ at \.(key|object\.?)/, (_, part) =>
          part === 'key' ? ' in rkey' : ' at .',
        );
      } catch {
        // Counting the faults recurses.
        return 'it has too many faults to list';
      }
    },
  };
}
