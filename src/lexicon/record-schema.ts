import type { Nsid } from '@atcute/lexicons/syntax';
import * as v from '@atcute/lexicons/validations';

import { LookupError } from '../identity/index.ts';
import type { LexiconDocument } from '../schema/index.ts';
import { definitionIn, parseReference } from './definition.ts';
import { recordKeySchema, SchemaBuilder } from './schema-builder.ts';
import { unreadable, UnreadableLexiconError } from './unreadable.ts';

export interface RecordSchema {
  /** Kept so that a cache can weigh the schema. */
  readonly documents: readonly LexiconDocument[];
  /** The first fault and its path, if any. Throws an `UnreadableLexiconError` if the schema overflows the stack. */
  findFault(key: string | undefined, record: unknown): string | undefined;
}

const MAX_DEFINITIONS = 2000;
// Checking costs about the record's values times the lexicon's widest object, and a stranger chooses both.
const MAX_WORK = 50_000_000;
/** Lower, because the library collects every fault of a record in order to name the first. */
const MAX_WORK_TO_EXPLAIN = 500_000;
/** Turns on the size and type constraints of blobs, and refuses the legacy form. */
const STRICT = { strict: true };

function countValues(value: unknown): number {
  if (typeof value !== 'object' || value === null) return 1;
  return Object.values(value).reduce((sum: number, member) => sum + countValues(member), 1);
}

/** A lexicon that nests very deep, or is very wide, overflows the stack. */
function asUnreadable(error: unknown): UnreadableLexiconError {
  return error instanceof UnreadableLexiconError ? error : unreadable(String(error));
}

function explain(schema: v.BaseSchema, value: unknown): string | undefined {
  try {
    const result = v.safeParse(schema, value, STRICT);
    return result.ok ? undefined : result.message;
  } catch {
    // The library counts the faults recursively, and very many overflow the stack.
    return undefined;
  }
}

/** Builds the schema of a collection. `find` is asked once for each lexicon that the record's definition reaches. */
export async function compileRecordSchema(
  collection: Nsid,
  find: (nsid: Nsid) => Promise<LexiconDocument>,
): Promise<RecordSchema> {
  const own = await find(collection);
  const main = definitionIn(own, 'main');
  if (main?.type !== 'record') throw new LookupError(`${collection} is not a record`);

  const builder = new SchemaBuilder();
  const lookups = new Map<string, Promise<LexiconDocument>>([[collection, Promise.resolve(own)]]);
  const add = async (id: string) => {
    const { nsid, name } = parseReference(id, collection);
    if (!lookups.has(nsid)) lookups.set(nsid, find(nsid as Nsid));
    const document = await lookups.get(nsid)!;
    try {
      return builder.add(id, definitionIn(document, name));
    } catch (error) {
      throw asUnreadable(error);
    }
  };

  builder.referenced.add(collection);
  const schema = await add(collection);
  // References are followed breadth first, so that the lookups of one round run concurrently.
  for (let added = 1; added < builder.referenced.size;) {
    if (builder.referenced.size > MAX_DEFINITIONS) {
      throw unreadable(`it needs more than ${MAX_DEFINITIONS} definitions`);
    }
    const round = [...builder.referenced].slice(added);
    added += round.length;
    await Promise.all(round.map(add));
  }

  const keySchema = recordKeySchema(main);
  let failure: UnreadableLexiconError | undefined;
  return {
    documents: await Promise.all(lookups.values()),
    findFault(key, record) {
      const keyFault = key === undefined ? undefined : explain(keySchema, key);
      if (keyFault !== undefined) return keyFault.replace(' at .', ' in rkey');

      const work = countValues(record) * builder.maxWidth;
      if (work > MAX_WORK) return 'it is too large to be checked against so wide a lexicon';
      try {
        if (v.is(schema, record, STRICT)) return undefined;
      } catch (error) {
        // Throw the same error object each time, since the validator reports each object only once.
        throw (failure ??= asUnreadable(error));
      }
      const fault = work <= MAX_WORK_TO_EXPLAIN ? explain(schema, record) : undefined;
      return fault ?? 'it breaks its lexicon, and is too large for the fault to be located';
    },
  };
}
