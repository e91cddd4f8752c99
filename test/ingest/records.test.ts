import { AppBskyActorProfile, AppBskyFeedLike, AppBskyFeedPost } from '@atcute/bluesky';
import { decode, encode, toBytes } from '@atcute/cbor';
import * as v from '@atcute/lexicons/validations';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { sortTime } from 'xrpc-router/ingest';

import { indexRecords } from '../support/index-records.ts';
import { post } from './indexing.ts';

const CID = 'bafkreiccldh766hwcnuxnf2wh6jgzepf2nlu2lvcllt63eww5p6chi4ity';
const DAG_PB_CID = 'bafybeigdyrzt5sfp7udm7hu76uh7y26nf3efuylqabf3oclgtqy55fbzdi';
const NOON = Date.UTC(2024, 2, 1, 12);
const DATETIMES = [
  ['2024-03-01T12:00:00Z', NOON],
  ['2024-03-01T12:00:00', NOON],
  ['2024-03-01T12:00:00.123456', NOON + 123],
  ['2024-03-01T12:00:00,5Z', NOON + 500],
  ['2024-03-01T17:30:00+0530', NOON],
  ['2024-03-01T08:30:00-03:30', NOON],
  ['20240301T1200', NOON],
  ['2024/03/01T12.00.00', NOON],
  ['2024-03-01T11:59:60Z', NOON],
  ['2024-02-29T24:00:00Z', Date.UTC(2024, 2, 1)],
  ['0000-06-01T00:00:00Z', Date.parse('0000-06-01T00:00:00Z')],
];

const noteOf = (shape) =>
  v.record(v.tidString(), v.object({ $type: v.literal('com.example.note'), ...shape }));
const link = (uri) => ({
  ...post('a link'),
  facets: [
    { index: { byteStart: 0, byteEnd: 1 }, features: [{ $type: 'app.bsky.richtext.facet#link', uri }] },
  ],
});
const like = (uri, cid = CID) => ({ subject: { uri, cid }, createdAt: '2024-03-01T12:00:00Z' });
const avatar = (fields) => ({
  avatar: { $type: 'blob', ref: { $link: CID }, mimeType: 'image/png', size: 1, ...fields },
});

describe('a record that Bluesky shows', () => {
  test.for([
    ...DATETIMES.map(([createdAt]) => [createdAt, AppBskyFeedPost, { text: '', createdAt }]),
    ['a + in a scheme', AppBskyFeedPost, link('git+https://example.com/x.git')],
    ['a long link', AppBskyFeedPost, link(`https://example.com/${'a'.repeat(9000)}`)],
    ['a capital X in a language', AppBskyFeedPost, { ...post(''), langs: ['de-X-foo'] }],
    ['a bad link in an unknown field', AppBskyFeedPost, { ...post(''), extra: { $link: 'x', $type: 1 } }],
    ['a query in an AT URI', AppBskyFeedLike, like('at://example.com/com.example.note/a!/?b')],
    ['a dag-pb CID', AppBskyFeedLike, like('at://example.com', DAG_PB_CID)],
    ['a blob of unknown size', AppBskyActorProfile, avatar({ size: -1, ref: { $link: DAG_PB_CID } })],
    ['a blob over its limits', AppBskyActorProfile, avatar({ size: 2 ** 30, mimeType: 'model/obj' })],
  ])('reaches the handler unchanged with %s', async ([, schema, fields]) => {
    expect((await indexRecords(schema)(fields)).record).toEqual({ $type: expect.any(String), ...fields });
  });

  test('keeps the defaults and the limits of a recursive schema', async () => {
    const uri = v.constrain(v.constrain(v.genericUriString(), [v.stringLength(0, 12)]), [
      v.stringGraphemes(0, 8),
    ]);
    const node = v.object({
      $type: v.optional(v.literal('com.example.note#node')),
      uri: v.nullable(uri),
      rank: v.optional(v.integer(), 3),
      get children() {
        return v.optional(v.constrain(v.array(v.variant([node], true)), [v.arrayLength(0, 1)]));
      },
    });
    const index = indexRecords(noteOf({ node }));
    const tree = (...uris) => ({
      node: { uri: null, children: uris.map((each) => ({ $type: 'com.example.note#node', uri: each })) },
    });
    expect((await index(tree('a+b:c'))).record.node).toMatchObject({
      rank: 3,
      children: [{ uri: 'a+b:c', rank: 3 }],
    });
    expect((await index(tree('a+b:cdefg'))).fault).toContain(
      'invalid_string_graphemes at .node.children.0.uri',
    );
    expect((await index(tree('a+b:€€€'))).fault).toContain('invalid_string_length');
    expect((await index(tree('a+b:c', 'a+b:c'))).fault).toContain('invalid_array_length');
    expect(v.is(uri, 'a+b:c')).toBe(false);
  });
});

test.for([
  ['a date alone', AppBskyFeedPost, { text: '', createdAt: '2024-03-01' }, '.createdAt'],
  ['30 February', AppBskyFeedPost, { text: '', createdAt: '20240230T120000' }, '.createdAt'],
  ['a link with no scheme', AppBskyFeedPost, link('example.com'), '.uri'],
  ['a fraction beside a $link', AppBskyFeedPost, { ...post(''), extra: { $link: 'x', a: 0.5 } }, '.extra.a'],
  ['a CID that is cut short', AppBskyFeedLike, like('at://example.com', DAG_PB_CID.slice(0, -8)), '.cid'],
  ['a blob of size -2', AppBskyActorProfile, avatar({ size: -2 }), '.avatar'],
  ['a blob with a bad link', AppBskyActorProfile, avatar({ ref: { $link: 'x' } }), '.avatar'],
])('a record with %s is invalid', async ([, schema, fields, path]) => {
  expect((await indexRecords(schema)(fields)).fault).toContain(path);
});

describe('a valid record passes', () => {
  const base64 = Buffer.alloc(900_001, 251).toString('base64');

  test.for([
    ['700,000 empty byte strings in JSON', () => Array.from({ length: 700_000 }, () => ({ $bytes: '' }))],
    [
      '700,000 empty byte strings in CBOR',
      () => decode(encode(Array(700_000).fill(toBytes(new Uint8Array())))),
    ],
    ['900 kB in base64 with padding', () => [{ $bytes: base64 }]],
    ['900 kB in base64 without padding', () => [{ $bytes: base64.replaceAll('=', '') }]],
  ])('with %s, in a known field or not', async ([, make]) => {
    const list = make();
    const { fault } = await indexRecords(noteOf({ list: v.array(v.bytes()) }))({ list, extra: list });
    expect(fault).toBeUndefined();
  });

  test('with a link from CBOR that has been read before', async () => {
    const fields = decode(encode(avatar()));
    expect(fields.avatar.ref.$link).toBe(CID);
    expect((await indexRecords(AppBskyActorProfile)(fields)).fault).toBeUndefined();
  });

  test('with the keys of Object.prototype, in the record or in the schema', async () => {
    const json = '{"__proto__":{"rank":"x"},"toString":1,"hasOwnProperty":{}}';
    const index = indexRecords(noteOf({ rank: v.optional(v.integer(), 3), valueOf: v.optional(v.string()) }));
    for (const fields of [{ ...JSON.parse(json), constructor: null }, decode(encode(JSON.parse(json)))]) {
      const { record } = await index(fields);
      expect(Object.entries(record)).toEqual(
        expect.arrayContaining([...Object.entries(fields), ['rank', 3]]),
      );
      expect(Object.getPrototypeOf(record)).toBe(Object.prototype);
    }
    expect((await index({ valueOf: 1 })).fault).toContain('.valueOf');
  });
});

describe('sortTime', () => {
  const time = Date.UTC(2026, 0, 1);

  test.for(DATETIMES)('reads %s, whatever the local zone', ([createdAt, expected]) => {
    vi.stubEnv('TZ', 'Asia/Tokyo');
    onTestFinished(() => void vi.unstubAllEnvs());
    expect(sortTime({ time, record: { createdAt } })).toBe(expected);
  });

  test.for(['2099-01-01T00:00:00Z', 'yesterday', 5, undefined])('is the arrival for %s', (createdAt) => {
    expect(sortTime({ time, record: { createdAt } })).toBe(time);
  });
});
