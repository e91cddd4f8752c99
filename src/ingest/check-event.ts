import { isDid, isRecordKey } from '@atcute/lexicons/syntax';
import type { ObjectSchema, RecordKeySchema, RecordSchema } from '@atcute/lexicons/validations';

import {
  compileWalk,
  dataModelFault,
  type Lexicon,
  realDayFor,
  typeOf,
  unwrapSchema,
  validate,
} from '../schema/index.ts';
import { invalid } from './error.ts';
import { lenientSchema } from './lenient-schema.ts';
import type { PutEvent, RepoEvent } from './repo-events.ts';
import { TOO_LARGE } from './stream/frames.ts';

export type AnyRecordSchema = RecordSchema<ObjectSchema, RecordKeySchema>;

export function collectionOf(lexicon: Lexicon<AnyRecordSchema>): string {
  const schema = unwrapSchema(lexicon);
  if (schema?.type !== 'record' || schema.kind !== 'schema') {
    throw new TypeError("expected a record's schema from @atcute/lex-cli, or the namespace that holds it");
  }
  return typeOf(schema.object)!;
}

/** Throws `invalid` unless the fields that every source gives are well formed. */
export function checkFields(event: RepoEvent): RepoEvent {
  if (!isDid(event.did)) throw invalid('its DID is not valid');
  if ('collection' in event) {
    if (!isRecordKey(event.rkey)) throw invalid('its record key is not valid');
    if (typeof event.rev !== 'string') throw invalid('its revision is missing');
  }
  if (event.kind === 'account' && typeof event.active !== 'boolean') {
    throw invalid('it does not say whether it is active');
  }
  if (event.kind === 'account' && typeof (event.status ?? '') !== 'string') {
    throw invalid('its status is not a string');
  }
  if (event.kind === 'identity' && typeof (event.handle ?? '') !== 'string') {
    throw invalid('its handle is not a string');
  }
  return event;
}

/** Throws `invalid` if a source could not bring the event's record. */
export function checkArrived(event: PutEvent): PutEvent {
  if (event.record === TOO_LARGE) throw invalid(TOO_LARGE);
  if (event.record === undefined || event.record === null) throw invalid('its record is missing');
  return event;
}

/**
 * Makes a function that gives an event with the schema's defaults in its record, or throws `invalid`. What Bluesky shows
 * passes: legacy blobs, keys that are not the TID that the lexicon asks for, and the values of `lenientSchema`.
 */
export function compileRecordCheck(schema: AnyRecordSchema): (event: PutEvent) => PutEvent {
  const walk = compileWalk(schema, invalid, realDayFor);
  const lenient = lenientSchema(schema);
  const onlyKey = schema.key.type === 'literal' ? schema.key.expected : undefined;

  return (event) => {
    const { record, rkey, cid } = event;
    if (record instanceof Uint8Array || typeof cid !== 'string') {
      throw invalid('its record cannot be decoded, or has no CID');
    }
    if (onlyKey !== undefined && rkey !== onlyKey) throw invalid(`its record key must be ${onlyKey}`);
    const fault = dataModelFault(record, { isLenient: true });
    if (fault !== undefined) throw invalid(fault);
    const valid = validate(lenient, record, invalid, 0, walk);
    return valid === record ? event : { ...event, record: valid };
  };
}
