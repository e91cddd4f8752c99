import type { DidDocument } from '@atcute/identity';
import * as v from '@atcute/lexicons/validations';

import {
  BYTES_PER_GRAPHEME,
  entryOf,
  FEED_COLLECTION,
  LABELER_COLLECTION,
  MAX_GRAPHEMES,
} from '../bluesky.ts';
import { type WholeResponse, xrpcUrl } from '../request.ts';
import type { Client } from './client.ts';
import { bodyOf, statusProblem, validated } from './diagnose.ts';
import { endpointOf, PDS_SERVICE } from './identity.ts';
import { Unpublished } from './report.ts';

export interface FeedRecord {
  did: string;
  displayName: string;
  acceptsInteractions?: boolean;
}

export interface LabelerPolicies {
  labelValues: string[];
  labelValueDefinitions?: { identifier: string; severity: string; blurs: string; locales: unknown[] }[];
}

const text = (graphemes: number) =>
  v.constrain(v.string(), [
    v.stringLength(0, graphemes * BYTES_PER_GRAPHEME),
    v.stringGraphemes(0, graphemes),
  ]);

// These schemas cover the fields that people get wrong. A PDS can be told to store a record without validating it, and
// Bluesky ignores an invalid record.
const feedRecord = v.object({
  did: v.didString(),
  displayName: text(MAX_GRAPHEMES.feedName),
  description: v.optional(text(MAX_GRAPHEMES.feedDescription)),
  acceptsInteractions: v.optional(v.boolean()),
  createdAt: v.string(),
});

const definition = v.object({
  identifier: text(100),
  severity: v.string(),
  blurs: v.string(),
  locales: v.array(
    v.object({
      lang: v.string(),
      name: text(MAX_GRAPHEMES.labelName),
      description: text(MAX_GRAPHEMES.labelDescription),
    }),
  ),
});

const labelerRecord = v.object({
  policies: v.object({
    labelValues: v.array(v.string()),
    labelValueDefinitions: v.optional(v.array(definition)),
  }),
  createdAt: v.string(),
});

const listing = v.object({ records: v.array(v.object({ uri: v.string() })) });

async function queryPds(
  client: Client,
  account: DidDocument,
  method: string,
  params: object,
): Promise<WholeResponse> {
  if (!entryOf(account.service, PDS_SERVICE.id)) {
    throw new Unpublished(`${account.id} is not an account, so it has no records.`, PDS_SERVICE.fix);
  }
  const { origin } = endpointOf(account, PDS_SERVICE);
  const response = await client.get(
    xrpcUrl(origin, `com.atproto.repo.${method}`, { repo: account.id, ...params }),
  );
  if (response.status === 200 || response.json?.error === 'RecordNotFound') return response;
  throw statusProblem(
    "The account's PDS",
    response,
    'See that the account is active, and that its PDS is up.',
  );
}

async function readRecord<T>(
  client: Client,
  account: DidDocument,
  {
    collection,
    rkey,
    schema,
    noun,
  }: { collection: string; rkey: string; schema: v.BaseSchema; noun: string },
): Promise<T> {
  const response = await queryPds(client, account, 'getRecord', { collection, rkey });
  const publish = `\`xrpc-router publish ${noun}\``;
  if (response.status !== 200) {
    throw new Unpublished(`The ${noun} is not published: the account has no such record.`, `Run ${publish}.`);
  }
  const fix = `Bluesky ignores such a record. Write it again with ${publish}.`;
  return validated<T>(schema, bodyOf("The account's PDS", response).value, 'The record', fix);
}

export function readFeedRecord(client: Client, account: DidDocument, rkey: string): Promise<FeedRecord> {
  return readRecord(client, account, { collection: FEED_COLLECTION, rkey, schema: feedRecord, noun: 'feed' });
}

export async function readLabelerPolicies(client: Client, account: DidDocument): Promise<LabelerPolicies> {
  const record = { collection: LABELER_COLLECTION, rkey: 'self', schema: labelerRecord, noun: 'labeler' };
  return (await readRecord<{ policies: LabelerPolicies }>(client, account, record)).policies;
}

/** The keys of up to 100 records. */
export async function listRecords(
  client: Client,
  account: DidDocument,
  collection: string,
): Promise<string[]> {
  const response = await queryPds(client, account, 'listRecords', { collection, limit: 100 });
  const what = "The list from the account's PDS";
  const { records } = validated<v.InferOutput<typeof listing>>(listing, response.json, what, 'Mend the PDS.');
  return records.map(({ uri }) => uri.slice(uri.lastIndexOf('/') + 1));
}
