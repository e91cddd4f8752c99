// Follows a labeler, checks every signature against its DID document, and prints the badges in force.
import { ComAtprotoLabelSubscribeLabels } from '@atcute/atproto';
import { type DidDocument, getAtprotoLabelerVerificationMaterial, isAtprotoDid } from '@atcute/identity';
import { createDidResolver } from 'xrpc-router/auth';
import { follow } from 'xrpc-router/ingest';
import { type Label, verifyLabel } from 'xrpc-router/labeler';

const [url = 'http://localhost:3000', did] = process.argv.slice(2);

async function findDocument(): Promise<DidDocument> {
  if (did) {
    if (!isAtprotoDid(did)) throw new Error(`${did} is not a did:plc or a did:web`);
    return createDidResolver({ plcUrl: process.env.PLC_URL }).resolve(did);
  }
  const response = await fetch(new URL('/.well-known/did.json', url));
  if (!response.ok) throw new Error(`${url} serves no DID document: give the labeler's DID after its URL`);
  return response.json();
}

const document = await findDocument();
const key = getAtprotoLabelerVerificationMaterial(document);
if (!key) throw new Error(`${document.id} has no #atproto_label key`);

const latest = new Map<string, Label>();
/** A labeler's text could hold a terminal's control codes. */
const printable = (text: string) => text.replace(/\p{C}/gu, '?');

function print(): void {
  const inForce = [...latest].filter(([, { neg, exp }]) => !neg && (!exp || Date.parse(exp) > Date.now()));
  const lines = inForce.map(([name, { exp }]) => `  ${printable(name)}${exp ? ` until ${exp}` : ''}\n`);
  console.log(`Badges in force from ${printable(document.id)}: ${inForce.length}\n${lines.join('')}`);
}

// Prints when the stream goes quiet, and so once for a whole backfill.
const quiet = setTimeout(print, 500);

await follow(ComAtprotoLabelSubscribeLabels, {
  url,
  startAt: 0,
  async handler(message) {
    for (const label of 'labels' in message ? message.labels : []) {
      const name = `${label.uri} ${label.val}`;
      if (label.src === document.id && (await verifyLabel(label, key))) latest.set(name, label);
      else console.error(printable(`Ignored a label that ${document.id} did not sign: ${name}`));
    }
    quiet.refresh();
  },
});
