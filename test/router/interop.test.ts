import * as v from '@atcute/lexicons/validations';
import { expect, test } from 'vitest';
import { json, XRPCRouter } from 'xrpc-router';

import { call, outcome } from '../support/http.ts';
import { interop } from '../support/interop.ts';

/**
 * Each format, with the line numbers of its valid and invalid files on which @atcute/lexicons disagrees.
 * docs/routing.md names the kinds.
 */
const formats = [
  ['atidentifier', v.actorIdentifierString(), [], []],
  ['aturi', v.resourceUriString(), [], []],
  ['cid', v.cidString(), [3, 6, 7, 10, 11, 12, 13, 14], []],
  ['datetime', v.datetimeString(), [37], []],
  ['did', v.didString(), [], []],
  ['handle', v.handleString(), [], []],
  ['language', v.languageCodeString(), [21, 22], [1, 4]],
  ['nsid', v.nsidString(), [], []],
  ['recordkey', v.recordKeyString(), [], []],
  ['tid', v.tidString(), [], []],
  ['uri', v.genericUriString(), [7, 8], []],
];

const acceptedThoughUnparsable = { datetime: [], language: [5, 8, 11, 14] };

test.for(formats)(
  '%s strings go through as parameters',
  async ([format, schema, refused, accepted], context) => {
    const read = interop(context);
    const method = v.query('com.example.check', { params: v.object({ value: schema }), output: null });
    const router = new XRPCRouter().addQuery(method, { handler: ({ params }) => json(params) });

    const disagreements = async (file, isValid) => {
      const lines = [];
      for (const [index, value] of read(`syntax/${format}_${file}.txt`).split('\n').entries()) {
        if (value === '' || value.startsWith('#')) continue;
        const reply = await outcome(call(router, `com.example.check?${new URLSearchParams({ value })}`));
        expect(reply).toMatchObject(reply.status === 200 ? { value } : { status: 400 });
        if ((reply.status === 200) !== isValid) lines.push(index + 1);
      }
      return lines;
    };
    expect([await disagreements('syntax_valid', true), await disagreements('syntax_invalid', false)]).toEqual(
      [refused, accepted],
    );
    if (format in acceptedThoughUnparsable) {
      expect(await disagreements('parse_invalid', false)).toEqual(acceptedThoughUnparsable[format]);
    }
  },
);
