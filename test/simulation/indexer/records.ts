import { createHash } from 'node:crypto';

import { encode } from '@atcute/cbor';
import { fromDigest, toCidLink } from '@atcute/cid';

const TID_DIGITS = '234567abcdefghijklmnopqrstuvwxyz';

/** A TID of the time on the PDS's clock. Its last two digits, the clock id, hold the event's number. */
export function revOf({ at, clockErrorMs, number }, startMs) {
  const value = ((BigInt(startMs + at + clockErrorMs) * 1000n) << 10n) + BigInt(number);
  return [...value.toString(32).padStart(13, '0')].map((digit) => TID_DIGITS[parseInt(digit, 32)]).join('');
}

export const numberIn = (rev) => TID_DIGITS.indexOf(rev[11]) * 32 + TID_DIGITS.indexOf(rev[12]);

export function blockOf(value) {
  const bytes = encode(value);
  const cid = fromDigest(0x71, createHash('sha256').update(bytes).digest());
  return { value, bytes, cid, link: toCidLink(cid) };
}

/** The block that an op writes. An invalid record has a number for its text. */
export function recordBlock({ number }, { action, collection, isValid }) {
  if (action === 'delete') return undefined;
  return blockOf({
    $type: collection,
    text: isValid ? `${number}` : number,
    createdAt: '2026-01-01T00:00:00Z',
  });
}

export const accountFields = ({ status }) =>
  status === 'active' ? { active: true } : { active: false, status };

/** Jetstream and Tap send each op of a commit as an event of its own. */
export const splitOps = (event) => event.ops?.map((op) => ({ ...event, ops: [op] })) ?? [event];
