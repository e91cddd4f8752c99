import { writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { encode } from '@atcute/cbor';
import { Secp256k1PrivateKeyExportable } from '@atcute/crypto';
import Database from 'libsql';
import { describe, test, vi } from 'vitest';
import { WebSocketServer } from 'ws';
import { createLabeler, signLabel } from 'xrpc-router/labeler';

import { finding, LABELER, newDid, useCheck } from '../support/check.ts';
import { serveForTest } from '../support/http.ts';
import { freePort, startServer } from '../support/process.ts';
import { needsProgram } from '../support/programs.ts';
import { tempFolder } from '../support/temp-folder.ts';

vi.setConfig({ maxConcurrency: 12 });
const world = useCheck();
const [key, otherKey] = await Promise.all([1, 2].map(() => Secp256k1PrivateKeyExportable.createKeypair()));
const publicKeyMultibase = await key.exportPublicKey('multikey');

const SPAM = {
  identifier: 'spam',
  severity: 'inform',
  blurs: 'none',
  locales: [{ lang: 'en', name: 'Spam', description: '' }],
};
const declaring = (...definitions) => ({
  policies: {
    labelValues: definitions.map(({ identifier }) => identifier),
    labelValueDefinitions: definitions,
  },
});
const frame = (body, header = { op: 1, t: '#labels' }) => Buffer.concat([encode(header), encode(body)]);

function publish(did, url, { document, record = declaring(SPAM) } = {}) {
  const account = world.account({
    did,
    service: [{ id: '#atproto_labeler', type: 'AtprotoLabeler', serviceEndpoint: url }],
    verificationMethod: [{ id: `${did}#atproto_label`, type: 'Multikey', publicKeyMultibase }],
    ...document,
  });
  if (record) account.put(LABELER, 'self', record);
  return account;
}

/** A published labeler that works, but for what is given. */
async function labeler(changes = {}) {
  const {
    count = 3,
    fields,
    signer = () => key,
    alter = (label) => label,
    send = frame,
    query = true,
  } = changes;
  const did = newDid();
  const messages = [];
  for (let seq = 1; seq <= count; seq++) {
    const label = { src: did, uri: newDid(), val: 'spam', cts: new Date().toISOString(), ...fields };
    messages.push({ seq, labels: [alter(await signLabel(label, signer(seq)))] });
  }
  const labels = messages.flatMap((message) => message.labels);
  const { server, url } = await world.mock((method) =>
    method === 'queryLabels' && query ? { labels } : undefined,
  );
  const verifyClient = (_, done) => done(!changes.refuse, changes.refuse);
  new WebSocketServer({ server, verifyClient }).on('connection', (socket, request) => {
    const cursor = Number(new URL(request.url, url).searchParams.get('cursor'));
    if (cursor > count && !changes.takesAnyCursor) {
      return socket.send(frame({ error: 'FutureCursor' }, { op: -1 }));
    }
    for (const message of messages.slice(changes.from?.(cursor) ?? cursor)) socket.send(send(message));
    if (changes.closes) socket.close();
  });
  return { url, ...publish(did, url, changes) };
}

const BROKEN = {
  'no record': [{ record: null }, /fail labeler.record \(unpublished\)/],
  'an invalid record': [{ record: { policies: {} } }, /fail labeler.record.*labelValues/],
  'no key': [{ document: { verificationMethod: [] } }, /fail labeler.key/, /skip labeler.signatures/],
  'a key that is none': [
    {
      document: {
        verificationMethod: [{ id: '#atproto_label', type: 'Multikey', publicKeyMultibase: 'z1' }],
      },
    },
    /fail labeler.key.*multikey/,
    /skip labeler.signatures/,
  ],
  'no endpoint': [{ document: { service: [] } }, /fail did.endpoint.*publish labeler/],
  'no queryLabels': [{ query: false }, /warn labeler.query/],
  'a stream behind a login': [{ refuse: 403 }, /fail labeler.stream.*anyone/],
  'frames of JSON': [{ send: JSON.stringify }, /fail labeler.stream.*it is text/],
  'frames with no header': [{ send: encode }, /fail labeler.stream.*no header/],
  'frames of another type': [
    { send: (body) => frame(body, { op: 1, t: '#label' }) },
    /fail labeler.stream.*type/,
  ],
  'neg as a number': [
    { alter: (label) => ({ ...label, neg: 0 }) },
    /warn labeler.query/,
    /fail labeler.stream.*neg/,
  ],
  'a stream that closes': [{ closes: true }, /warn labeler.stream.*closed/],
  'no replay': [{ from: () => 3 }, /fail labeler.replay.*sends none/],
  'a cursor that is ignored': [{ from: () => 0 }, /fail labeler.replay.*sent seq 1/],
  'a seq that stands still': [{ send: (body) => frame({ ...body, seq: 1 }) }, /fail labeler.replay.*after 1/],
  'no FutureCursor': [{ takesAnyCursor: true }, /warn labeler.cursor/],
  'no labels': [{ count: 0 }, /skip labeler.labels/],
  'another src': [{ fields: { src: newDid() } }, /fail labeler.labels.*src/],
  'handles as subjects': [{ fields: { uri: 'at://alice.test' } }, /fail labeler.labels.*bare DID/],
  'labels that have expired': [{ fields: { exp: '2020-01-01T00:00:00Z' } }, /warn labeler.labels.*expired/],
  'no signatures': [
    { alter: (label) => ({ ...label, sig: undefined }) },
    /fail labeler.signatures.*no signature/,
  ],
  'another key': [{ signer: () => otherKey }, /fail labeler.signatures.*3 of 3/],
  'a new key that is not published': [
    { signer: (seq) => (seq === 3 ? otherKey : key) },
    /fail labeler.signatures.*1 of 3/,
  ],
  'an old key on old labels': [{ signer: (seq) => (seq === 1 ? otherKey : key) }, /warn labeler.signatures/],
  'a field added after signing': [
    { alter: (label) => ({ ...label, neg: false }) },
    /fail labeler.signatures/,
  ],
  'a value that is not declared': [{ fields: { val: 'scam' } }, /fail labeler.values.*"scam"/],
  'a value with a digit': [
    { fields: { val: 'top10' }, record: declaring({ ...SPAM, identifier: 'top10' }) },
    /warn labeler.definitions.*digit/,
    /fail labeler.values/,
  ],
  'a value with no definition': [
    { record: { policies: { labelValues: ['spam'] } } },
    /warn labeler.definitions.*no definition/,
    /fail labeler.values/,
  ],
  'a definition that is not listed': [
    { record: { policies: { labelValues: [], labelValueDefinitions: [SPAM] } } },
    /warn labeler.definitions.*leaves out/,
  ],
  'a definition with no name': [
    { record: declaring({ ...SPAM, locales: [] }) },
    /warn labeler.definitions.*no name/,
  ],
  'a definition with no badge': [
    { record: declaring({ ...SPAM, severity: 'none' }) },
    /warn labeler.definitions.*no badge/,
  ],
};

describe.concurrent('a labeler', () => {
  test.for(Object.entries(BROKEN))('with %s', async ([, [changes, ...patterns]], { expect }) => {
    const { did } = await labeler(changes);
    expect(await world.check(did, '--local')).toMatchObject(finding(expect, ...patterns));
  });

  test('may use global values, and send the message at the cursor again', async ({ expect }) => {
    const { handle } = await labeler({ fields: { val: '!warn' }, from: (cursor) => Math.max(cursor - 1, 0) });
    expect(await world.check(`at://${handle}/${LABELER}/self`, '--local')).toMatchObject(finding(expect));
  });

  test('is read up to a bound', async ({ expect }) => {
    const { checks } = await world.check((await labeler({ count: 520 })).did, '--local');
    expect(checks.find(({ id }) => id === 'labeler.labels').message).toContain('500 labels');
  });

  test('is found from its URL by its stream alone', async ({ expect }) => {
    const { passed } = await world.check((await labeler({ query: false })).url, '--local');
    expect(passed).toContain('labeler.signatures');
  });

  test('that is not published is still tested from its URL', async ({ expect }) => {
    const { url } = await labeler({ record: null, document: { service: [], verificationMethod: [] } });
    const result = await world.check(url, '--local');
    expect(result).toMatchObject(
      finding(expect, /warn labeler.record \(unpublished\)/, /skip labeler.signatures/),
    );
    expect(result.passed).toContain('labeler.replay');
  });
});

test('behind nginx, the lines that the fix names turn a failure into a pass', async (context) => {
  needsProgram('nginx')(context);
  const { expect } = context;
  const did = newDid();
  const { router, add } = await createLabeler({ did, key, db: new Database(':memory:') });
  for (const uri of [newDid(), newDid()]) await add({ uri, val: 'spam' });
  const upstream = await serveForTest(router);

  async function checkBehind(lines) {
    const [folder, port] = [tempFolder(), await freePort()];
    const paths = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
      (name) => `${name}_temp_path ${name};`,
    );
    writeFileSync(
      join(folder, 'nginx.conf'),
      `daemon off; master_process off; pid nginx.pid; events {}
      http { access_log off; ${paths.join(' ')}
        server { listen 127.0.0.1:${port}; location / { proxy_pass ${upstream.url}; ${lines} } } }`,
    );
    const nginx = await startServer('nginx', ['-p', folder, '-c', 'nginx.conf', '-e', 'stderr'], port);
    world.stops.push(nginx.stop);
    return world.check(publish(did, nginx.url).handle, '--local');
  }
  const broken = await checkBehind('');
  expect(broken).toMatchObject(finding(expect, /fail labeler.stream.*reverse proxy/));
  expect(await checkBehind(/`(.*)`/.exec(broken.faults[0])[1])).toMatchObject(finding(expect));
});
