import { isNsid, isRecordKey, type Nsid } from '@atcute/lexicons/syntax';

import { belongs, checkOptionNames, readNumbers, readTimeout } from '../base/index.ts';
import { explainLookup, IN_DID_RESOLVER, LookupCache, LookupError } from '../identity/index.ts';
import { InvalidRequestError } from '../index.ts';
import { dataModelFault, type LexiconDocument } from '../schema/index.ts';
import { normalizeNsid } from '../server/internal.ts';
import { isObject } from './definition.ts';
import { createLexiconResolver, type LexiconResolver } from './lexicon-resolver.ts';
import { compileRecordSchema, type RecordSchema } from './record-schema.ts';
import { UnreadableLexiconError } from './unreadable.ts';

export interface RecordValidatorOptions {
  /** Lexicon JSON that is used before any lookup. */
  lexicons?: readonly LexiconDocument[] | undefined;
  /**
   * Finds the lexicons that are not in `lexicons`. `false` looks nothing up. A DID resolver does not go here, but in
   * `createLexiconResolver({ resolver })`. Default: `createLexiconResolver()`.
   */
  resolver?: LexiconResolver | false | undefined;
  /** How many lexicons may be looked up for one collection. Default: 32. */
  maxLookups?: number | undefined;
  /** The time limit for all the lookups of one collection. 0 means no limit. Default: 10. */
  timeoutSeconds?: number | undefined;
  /** How many lexicons, and how many collections' schemas, to keep in memory. Default: 1,000. */
  cacheEntries?: number | undefined;
  /** How long to cache a lexicon. A changed lexicon takes effect within twice this time. Default: 300. */
  cacheSeconds?: number | undefined;
  /** How long to remember a failure. Default: 30. */
  failureSeconds?: number | undefined;
  /**
   * Called when a collection's lexicon is published but cannot be used, which leaves its records unchecked. Called
   * once for each remembered failure, and not awaited. Default: log to the console.
   */
  onError?: ((error: Error, context: { collection: string }) => unknown) | undefined;
}

export interface RecordWrite {
  collection: string;
  /** Leave the record key out if the server will choose it. */
  rkey?: string | undefined;
  record: unknown;
  /** `true`: the schema must be found. `false`: only the data model is checked. Unset: the schema, if it can be found. */
  validate?: boolean | undefined;
}

export interface RecordValidator {
  /** Gives the `validationStatus` of a write. Throws a 400 `InvalidRecord` with the path to the fault. */
  validate(write: RecordWrite): Promise<'valid' | 'unknown' | undefined>;
}

/** A mistake in setting up, as opposed to a lexicon that cannot be found. */
class ValidatorSetupError extends TypeError {}

const DEFAULTS = { maxLookups: 32, cacheEntries: 1000, cacheSeconds: 300, failureSeconds: 30 };
const DEFAULT_TIMEOUT_SECONDS = 10;

const OPTION_NAMES = [
  'lexicons',
  'resolver',
  'maxLookups',
  'timeoutSeconds',
  'cacheEntries',
  'cacheSeconds',
  'failureSeconds',
  'onError',
] as const;

const MISPLACED = {
  dohUrl: 'in createLexiconResolver(), whose result goes in resolver',
  didResolver: 'in createLexiconResolver({ resolver }), whose result goes in resolver',
  ...belongs(`${IN_DID_RESOLVER} to createLexiconResolver`, 'plcUrl', 'allowPrivateNetwork'),
};

function logUnreadable(error: Error, { collection }: { collection: string }): void {
  console.error(`xrpc-router: records of ${collection} cannot be checked: ${error.message}`);
}

function invalidRecord(message: string, cause?: unknown): Error {
  return new InvalidRequestError({ error: 'InvalidRecord', message, cause });
}

function checkWithoutSchema({ collection, rkey, record }: RecordWrite): void {
  if (!isNsid(collection)) throw invalidRecord('collection must be an NSID');
  if (rkey !== undefined && !isRecordKey(rkey)) throw invalidRecord('rkey must be a record key');
  if ((record as { $type?: unknown } | null)?.$type !== collection) {
    throw invalidRecord(`invalid record at .$type: it must be an object whose $type is ${collection}`);
  }

  const fault = dataModelFault(record);
  if (fault !== undefined) throw invalidRecord(`invalid record ${fault}`);
}

/**
 * Sets a record's missing `$type` to its collection, as Bluesky's PDS does. `write` is not changed, so validate and
 * store the result.
 *
 * @example
 * ```ts
 * const write = completeWrite({ collection: 'com.example.note', record: { text: 'Hello' } });
 * // write.record is { text: 'Hello', $type: 'com.example.note' }
 * ```
 */
export function completeWrite<TWrite extends RecordWrite>(write: TWrite): TWrite {
  const { collection, record } = write;
  if (!isObject(record) || record.$type !== undefined) return write;
  // A spread would turn a Date or a Map into an empty object, which is valid.
  const copy = Object.setPrototypeOf({ ...record, $type: collection }, Object.getPrototypeOf(record));
  return { ...write, record: copy };
}

/**
 * Checks records of any collection, as a personal data server must. Lexicons that are not in `options.lexicons` are
 * looked up where they are published, and cached.
 *
 * @example
 * ```ts
 * const validator = createRecordValidator();
 * const status = await validator.validate({ collection: 'com.example.note', record }); // 'valid' or 'unknown'
 * ```
 */
export function createRecordValidator(options: RecordValidatorOptions = {}): RecordValidator {
  // With a resolver given, the same options may have been used to make that resolver.
  checkOptionNames(
    'createRecordValidator',
    options,
    OPTION_NAMES,
    options.resolver === undefined ? MISPLACED : {},
  );
  const bounds = {
    ...readNumbers(DEFAULTS, options),
    timeoutSeconds: readTimeout(options, DEFAULT_TIMEOUT_SECONDS),
  };
  const { resolver = createLexiconResolver(), onError = logUnreadable } = options;
  const local = new Map(options.lexicons?.map((document) => [document.id, document]));
  const documents = new LookupCache<LexiconDocument>(bounds);
  const schemas = new LookupCache<RecordSchema>(bounds);
  /** Not in the caches, so that strangers' collections cannot evict the schemas of local lexicons. */
  const localSchemas = new Map<Nsid, Promise<RecordSchema | undefined>>();
  const reported = new WeakSet<Error>();

  const report = async (error: Error, collection: string) => {
    if (reported.has(error)) return;
    reported.add(error);
    await onError(error, { collection });
  };

  const compileLocal = (collection: Nsid) =>
    compileRecordSchema(
      collection,
      async (nsid) =>
        local.get(nsid) ??
        Promise.reject(new LookupError(`${collection} refers to ${nsid}, which is not in lexicons`)),
    ).catch((error: unknown) => {
      // A client may name a local lexicon that is not a record. Only a broken record lexicon is a mistake in the setup.
      const isRecord = (local.get(collection)!.defs as { main?: { type?: string } }).main?.type === 'record';
      if (!(error instanceof LookupError)) throw error;
      if (isRecord && (error instanceof UnreadableLexiconError || resolver === false)) {
        throw new ValidatorSetupError(error.message);
      }
      return undefined;
    });

  const compileRemote = (collection: Nsid, signal: AbortSignal) => {
    let lookups = 0;
    return compileRecordSchema(collection, async (nsid) => {
      if (local.has(nsid)) return local.get(nsid)!;
      if (resolver === false) throw new LookupError(`${nsid} is not known here`);
      if (++lookups > bounds.maxLookups) {
        throw new UnreadableLexiconError(
          `following its references needs more than ${bounds.maxLookups} lookups`,
        );
      }
      signal.throwIfAborted();
      return documents
        .get(nsid, (own) => resolver.resolve(nsid, { signal: own }), { signal })
        .catch((cause: unknown) => {
          if (nsid === collection) throw cause;
          throw new UnreadableLexiconError(`it refers to ${nsid}, and ${explainLookup(cause)}`, { cause });
        });
    });
  };

  const findSchema = async (asked: string): Promise<RecordSchema> => {
    // Normalize the NSID, so that a client cannot avoid validation by changing the case of its authority.
    const collection = (local.has(asked) ? asked : normalizeNsid(asked)) as Nsid;
    if (local.has(collection) && !localSchemas.has(collection)) {
      localSchemas.set(collection, compileLocal(collection));
    }
    return (
      (await localSchemas.get(collection)) ??
      schemas.get(collection, (signal) => compileRemote(collection, signal))
    );
  };

  return {
    async validate(write) {
      checkWithoutSchema(write);
      if (write.validate === false) return undefined;

      let fault: string | undefined;
      try {
        fault = (await findSchema(write.collection)).findFault(write.rkey, write.record);
      } catch (cause) {
        if (cause instanceof ValidatorSetupError) throw cause;
        if (cause instanceof UnreadableLexiconError) report(cause, write.collection).catch(console.error);
        if (write.validate !== true) return 'unknown';
        throw invalidRecord(
          `the lexicon of ${write.collection} is not available: ${explainLookup(cause)}`,
          cause,
        );
      }
      if (fault !== undefined) throw invalidRecord(`invalid record: ${fault}`);
      return 'valid';
    },
  };
}
