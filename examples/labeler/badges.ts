// Follows a labeler, checks every signature against its DID document, and prints the badges in force.
import type { ComAtprotoLabelSubscribeLabels } from '@atcute/atproto';
import { getPublicKeyFromDidController } from '@atcute/crypto';
import { type DidDocument, getAtprotoLabelerVerificationMaterial } from '@atcute/identity';
import { createWebSocketStream, WebSocket } from 'ws';

import { isSignedBy, keyOf, type Label } from './labels.ts';

const service = process.argv[2] ?? 'http://localhost:3000';
const document = (await (await fetch(new URL('/.well-known/did.json', service))).json()) as DidDocument;
const material = getAtprotoLabelerVerificationMaterial(document);
if (!material) throw new Error(`${document.id} has no #atproto_label key`);
const key = getPublicKeyFromDidController(material);

const latest = new Map<string, Label>();

function print(): void {
  const inForce = [...latest.values()].filter(
    ({ neg, exp }) => !neg && (exp === undefined || Date.parse(exp) > Date.now()),
  );
  const lines = inForce.map(({ uri, val, exp }) => `  ${uri} ${val}${exp ? ` until ${exp}` : ''}\n`);
  console.log(`Badges in force from ${document.id}: ${inForce.length}\n${lines.join('')}`);
}

const url = new URL('/xrpc/com.atproto.label.subscribeLabels?cursor=0', service.replace(/^http/, 'ws'));
const frames = createWebSocketStream(new WebSocket(url, 'xrpc.v1.json'), { readableObjectMode: true });
// Prints when the stream goes quiet, and so once for a whole backfill.
const quiet = setTimeout(print, 500);

for await (const text of frames) {
  const frame = JSON.parse(text) as { payload?: ComAtprotoLabelSubscribeLabels.$message; error?: string };
  if (!frame.payload) throw new Error(`the stream ended with ${frame.error}`);

  for (const label of 'labels' in frame.payload ? frame.payload.labels : []) {
    if (label.src === document.id && (await isSignedBy(label, key))) latest.set(keyOf(label), label);
    else console.error(`Ignored a label that ${document.id} did not sign: ${keyOf(label)}`);
  }
  quiet.refresh();
}
