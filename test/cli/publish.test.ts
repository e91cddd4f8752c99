import { cpSync, mkdirSync, readFileSync, rmSync, symlinkSync } from 'node:fs';
import { createServer } from 'node:http';
import { dirname, join } from 'node:path';
import { text } from 'node:stream/consumers';

import { P256PrivateKeyExportable, Secp256k1PrivateKeyExportable } from '@atcute/crypto';
import { describe, expect, test } from 'vitest';

import { lexicon } from '../support/cli.ts';
import { listenForTest } from '../support/http.ts';
import { codeBlocks } from '../support/markdown.ts';
import { root } from '../support/process.ts';
import { definition, PNG, publishingProject } from '../support/publish.ts';

const PASSWORD = 'correct-horse';
const FEED = ['feed', 'cats', '--local', '--name', 'Cats', '--service', 'feed.example.com'];

/** A did:web account on a stand-in PDS, for what the real one cannot be made to do. `methods` give `[status, body]`. */
async function setUp({ files, records = {}, methods = {} } = {}) {
  const calls = [];
  const server = createServer(async (request, response) => {
    const { pathname, searchParams } = new URL(request.url, 'http://localhost');
    const name = pathname.split('.').at(-1);
    const input = JSON.parse((await text(request)) || '{}');
    calls.push(name);
    const value = records[searchParams.get('rkey')];
    const usual = {
      json: [
        200,
        {
          id: did,
          service: [{ id: '#atproto_pds', type: 'AtprotoPersonalDataServer', serviceEndpoint: url }],
        },
      ],
      getRecord: value ? [200, { cid: 'cid', value }] : [400, { error: 'RecordNotFound' }],
      createSession: [200, { did, accessJwt: 'access', refreshJwt: 'refresh' }],
    };
    if (name === 'putRecord') records[input.rkey] = input.record;
    const [status, body] = methods[name]?.(input) ?? usual[name] ?? [200, {}];
    response.writeHead(status, { location: '/elsewhere' }).end(JSON.stringify(body));
  });
  const { url, port } = await listenForTest(server);
  const did = `did:web:localhost%3A${port}`;
  const project = await publishingProject({ ATPROTO_ACCOUNT: did, ATPROTO_PASSWORD: PASSWORD }, files);
  return { ...project, did, url, port, calls, records };
}

describe('the command line', () => {
  test.for([
    [[], 2, 'say first what to publish'],
    [['lexicon'], 2, 'Did you mean "lexicons"?'],
    [['feed'], 2, 'give one record key'],
    [[...FEED, `--password=${PASSWORD}`], 2, 'a password is never an argument'],
    [[...FEED, '--name', 'x'.repeat(25)], 2, '--name may have 24 characters, and has 25'],
    [[...FEED, '--content-mode', 'audio'], 2, 'must be video or unspecified'],
    [[...FEED, '--remove'], 2, 'use --remove or --name'],
    [[...FEED, '--service', 'https://feed.example.com/xrpc'], 2, 'with no path'],
    [[...FEED, '--account', 'alice@example.com'], 2, 'not an email address'],
    [
      ['feed', 'cats', '--service', 'did:web:localhost%3A3000'],
      2,
      'Bluesky cannot reach https://localhost:3000',
    ],
    [[...FEED, '--avatar', 'none.png'], 1, 'there is no file at none.png'],
    [[...FEED, '--avatar', 'gif.png'], 1, 'is not a PNG or JPEG'],
    [[...FEED, '--avatar', 'large.png'], 1, 'has 1000001 bytes'],
    [['labeler', '--labels', 'none.json'], 1, 'there is no file at none.json'],
    [['labeler', '--key', PASSWORD], 2, 'A private key goes in SIGNING_KEY'],
  ])('%j is refused before any request', async ([args, status, message]) => {
    const files = {
      'gif.png': 'GIF89a',
      'large.png': Buffer.concat([PNG], 1_000_001),
      'labels.json': { policies: {} },
    };
    const { publish, calls } = await setUp({ files });
    const result = await publish(args);
    expect(result).toMatchObject({ status, stderr: expect.stringContaining(message) });
    expect(result.stderr).not.toMatch(/correct-horse|\n +at /);
    expect(calls).toEqual([]);
  });

  test('with no terminal, it says what is missing and does not wait', async () => {
    const { publish, calls } = await setUp();
    expect((await publish(FEED, { ATPROTO_ACCOUNT: '' })).stderr).toContain('set ATPROTO_ACCOUNT');
    expect((await publish(['feed', 'cats', '--local'])).stderr).toContain('set FEED_HOSTNAME');
    expect((await publish(FEED)).stderr).toContain('Add --yes');
    expect((await publish([...FEED, '-y'], { ATPROTO_PASSWORD: '' })).stderr).toContain(
      'Set ATPROTO_PASSWORD',
    );
    expect(calls).not.toContain('createSession');
  });

  test.for(['utf8', 'utf16le'])(
    '.env is read in %s with a byte-order mark, and the environment wins',
    async (encoding) => {
      const content = '\uFEFFFEED_HOSTNAME="feed.example.com"\r\nATPROTO_ACCOUNT=other.invalid\r\n';
      const { publish, records } = await setUp({ files: { '.env': Buffer.from(content, encoding) } });
      await publish(['feed', 'cats', '--name', 'Cats', '--local', '--yes']);
      expect(records.cats.did).toBe('did:web:feed.example.com');
    },
  );
});

describe('signing in', () => {
  test('plain http is only for loopback under --local', async () => {
    const { publish, url, port, calls } = await setUp();
    const notLocal = FEED.filter((arg) => arg !== '--local');
    for (const args of [
      [...notLocal, '--pds', url],
      [...FEED, '--pds', `http://0.0.0.0:${port}`],
    ]) {
      expect((await publish([...args, '--yes'])).stderr).toContain('would get the password unencrypted');
    }
    expect(calls).toEqual([]);
  });

  test('a password does not follow a redirect', async () => {
    const { publish, calls } = await setUp({ methods: { createSession: () => [307, {}] } });
    expect((await publish([...FEED, '--yes'])).stderr).toContain('Redirects are not followed');
    expect(calls.at(-1)).toBe('createSession');
  });

  test("a server's words carry neither the password nor control codes", async () => {
    const createSession = ({ password }) => [500, { message: `\x1b[2J${password}` }];
    const { publish } = await setUp({ methods: { createSession } });
    expect((await publish([...FEED, '--yes'])).stderr).toContain(
      'answered 500: \\x1b[2J***. Try again later',
    );
  });

  test.for([
    [
      'an error that is not text',
      () => [500, { error: { toString: 1 }, message: { toString: 1 } }],
      'answered 500. Try',
    ],
    [
      'a token that is unfit for a header',
      ({ identifier }) => [200, { did: identifier, accessJwt: 'secret\n\x1b[2J', refreshJwt: 'secret' }],
      'did not answer com.atproto.server.createSession as a PDS does',
    ],
  ])('%s gets no stack trace, and is not printed', async ([, createSession, message]) => {
    const { publish } = await setUp({ methods: { createSession } });
    const { status, stderr } = await publish([...FEED, '--yes']);
    expect([status, stderr]).toEqual([1, expect.stringContaining(message)]);
    expect(stderr).not.toMatch(/secret|\n +at /);
  });

  test('an emailed code is taken by a second run, and the session is revoked', async () => {
    const createSession = ({ authFactorToken }) => {
      if (!authFactorToken) return [401, { error: 'AuthFactorTokenRequired' }];
      return authFactorToken === 'RIGHT'
        ? undefined
        : [400, { error: 'InvalidToken', message: 'Token is invalid' }];
    };
    const { publish, calls } = await setUp({ methods: { createSession } });
    const withCode = (code) => publish([...FEED, '--yes'], { ATPROTO_SIGN_IN_CODE: code });
    expect((await withCode('')).stderr).toContain('Set ATPROTO_SIGN_IN_CODE to it');
    expect((await withCode('WRONG')).stderr).toContain('Token is invalid. Run the command without');
    expect((await withCode('RIGHT')).status).toBe(0);
    expect(calls.slice(-2)).toEqual(['putRecord', 'deleteSession']);
  });
});

describe('labeler', () => {
  test("a did:web gets the manual's record, and is told what to add", async () => {
    const { code } = codeBlocks('docs/publish.md').find(({ file }) => file === 'labels.json');
    const { publish, records } = await setUp({ files: { 'labels.json': code } });
    const key = await Secp256k1PrivateKeyExportable.createKeypair();
    const { status, stdout } = await publish(['labeler', '--local', '--yes'], {
      SIGNING_KEY: await key.exportPrivateKey('rawHex'),
      LABELER_HOSTNAME: 'labeler.example.com',
    });
    expect(status).toBe(0);
    expect(stdout).toContain(`"publicKeyMultibase": "${await key.exportPublicKey('multikey')}"`);
    expect(stdout).toContain('"serviceEndpoint": "https://labeler.example.com"');
    expect(records.self.policies.labelValues).toEqual(['spoiler']);
  });

  test.for([Secp256k1PrivateKeyExportable, P256PrivateKeyExportable])(
    '--key takes curve %#',
    async (curve) => {
      const { publish } = await setUp({ files: { 'labels.json': { policies: {} } } });
      const key = await (await curve.createKeypair()).exportPublicKey('multikey');
      const args = [
        'labeler',
        '--key',
        `did:key:${key}`,
        '--endpoint',
        'labeler.example.com',
        '--local',
        '--dry-run',
      ];
      expect((await publish(args)).stdout).toContain(`"publicKeyMultibase": "${key}"`);
    },
  );

  test('of two entries with one id, the last counts, as it does for check', async () => {
    const labeler = (serviceEndpoint) => ({
      id: '#atproto_labeler',
      type: 'AtprotoLabeler',
      serviceEndpoint,
    });
    const json = () => [
      200,
      { id: did, service: [labeler('https://new.example.com'), labeler({ toString: 1 })] },
    ];
    const { publish, did, url } = await setUp({
      files: { 'labels.json': { policies: {} } },
      methods: { json },
    });
    const { stdout } = await publish(['labeler', '--pds', url, '--local', '--dry-run'], {
      SIGNING_KEY: '01'.repeat(32),
      LABELER_HOSTNAME: 'new.example.com',
    });
    expect(stdout).toContain('In "service", replace the entry that has this id');
  });

  const defining = (...labelValueDefinitions) => ({ policies: { labelValueDefinitions } });
  test.for([
    ['{ "policies": {}, }', 'labels.json:1:19: error: not valid JSON'],
    [[], 'must be an object with policies'],
    [{ labelValues: [] }, 'policies: is missing'],
    [defining(definition('Top10')), 'labelValueDefinitions.0.identifier: must be 1 to 100 of a-z and -'],
    [defining(definition('a', { blurs: 'medai' })), '0.blurs: cannot be "medai". Did you mean "media"?'],
    [defining(definition('a', { adultonly: true })), 'Did you mean "adultOnly"?'],
    [defining(definition('a', { locales: [] })), '0.locales: must have at least one entry'],
    [defining(definition('a'), definition('a')), '1.identifier: "a" is defined twice'],
    [
      { policies: { labelValues: [], labelValueDefinitions: [definition('a')] } },
      '"a" is not in labelValues',
    ],
    [{ policies: {}, reasonTypes: ['spam'] }, 'reasonTypes.0: must be a full name'],
  ])('a mistake is named with its place: %j', async ([content, message]) => {
    const { publish } = await setUp({ files: { 'labels.json': content } });
    expect(await publish(['labeler'])).toMatchObject({ status: 1, stderr: expect.stringContaining(message) });
  });
});

describe('lexicons', () => {
  const string = { type: 'string' };
  const object = (properties, fields) => ({ type: 'object', properties, ...fields });
  const union = (refs, closed) => object({ a: { type: 'union', refs, closed } });
  const required = { required: ['a'] };

  test('a change is breaking if old data fails the new schema, or new data the old', async () => {
    const cases = {
      optionalAdded: [object({}), object({ a: string })],
      optionalRemoved: [object({ a: string }), object({})],
      described: [string, { ...string, description: 'x', knownValues: ['x'], minLength: 0 }],
      reordered: [
        { ...string, enum: ['a', 'b'] },
        { ...string, enum: ['b', 'a'] },
      ],
      openUnion: [union([]), union(['#other'])],
      spelledOut: [union(['#other'], true), union(['com.example.spelledOut#other'], true)],
      firstParam: [
        { type: 'query' },
        { type: 'query', parameters: { type: 'params', properties: { a: string } } },
      ],
      requiredAdded: [object({}), object({ a: string }, required), 'main.a: a new field must be optional'],
      requiredRemoved: [object({ a: string }, required), object({}), 'main.a: a required field was removed'],
      madeOptional: [object({ a: string }, required), object({ a: string }), 'main.a: is no longer required'],
      madeNullable: [
        object({ a: string }),
        object({ a: string }, { nullable: ['a'] }),
        'main.a: is now nullable',
      ],
      renamed: [object({ a: string }), object({ b: string }), 'main.a: seems to be renamed to "b"'],
      retyped: [string, { type: 'integer' }, 'main: its type changed from "string" to "integer"'],
      loosened: [{ ...string, maxLength: 1 }, string, 'main: maxLength changed from 1 to none'],
      closedUnion: [
        union([], true),
        union(['#other'], true),
        'main.a: refs changed from [] to ["com.example.closedUnion#other"]',
      ],
      noOutput: [
        { type: 'query', output: { encoding: '*/*' } },
        { type: 'query' },
        'main.output: was removed',
      ],
      noDefinition: [string, undefined, 'main: the definition was removed'],
    };
    const { publish, write, records } = await setUp();
    for (const [name, [before, after]] of Object.entries(cases)) {
      records[`com.example.${name}`] = lexicon(name, { main: before, other: object({}) });
      write(`lexicons/${name}.json`, lexicon(name, { main: after, other: object({}) }));
    }
    const { stdout, stderr } = await publish(['lexicons', '--local', '--dry-run']);
    expect(stderr).toBe('');
    const found = stdout
      .split('Update com.example.')
      .slice(1)
      .map((part) => [/\w+/.exec(part)[0], part.match(/(?<=^ {4}).*/gm) ?? []]);
    const expected = Object.entries(cases).map(([name, [, , ...warnings]]) => [name, warnings]);
    expect(Object.fromEntries(found)).toEqual(Object.fromEntries(expected));
  });

  test("copies of other people's lexicons are skipped, unless they are named", async () => {
    const document = (id) => ({ lexicon: 1, id, defs: { main: string } });
    const ids = ['com.example.mine', 'org.example.theirs', 'app.bsky.feed.post'];
    const files = Object.fromEntries(ids.map((id) => [`lexicons/${id}.json`, document(id)]));
    const { publish, txt, records, did } = await setUp({ files });

    txt['_lexicon.example.org'] = null;
    expect((await publish(['lexicons', '--local', '--yes'])).stderr).toContain(
      'cannot look up _lexicon.example.org',
    );
    txt['_lexicon.example.org'] = ['did=did:web:example.org'];
    const { stdout } = await publish(['lexicons', '--local', '--yes']);
    expect(Object.keys(records)).toEqual(['com.example.mine']);
    expect(stdout).toContain(`make this its only record:\n  _lexicon.example.org.  TXT  "did=${did}"`);

    await publish(['lexicons', 'org.example.*', '--local', '--yes']);
    expect(Object.keys(records)).toEqual(['com.example.mine', 'org.example.theirs']);
  });

  test('a DNS server that never answers is reported with the time that it was given', async () => {
    const silent = await listenForTest(createServer(() => {}));
    const files = {
      'lexicons/a.json': lexicon('a', { main: string }),
      'hurry.cjs':
        'const wait = setTimeout; setTimeout = (run, ms, ...args) => wait(run, ms === 10_000 ? 50 : ms, ...args);',
    };
    const { publish, url } = await setUp({ files });
    // With the PDS given, no DID is resolved, so only the DNS lookup is hurried.
    const variables = { ATPROTO_PDS: url, DOH_URL: silent.url, NODE_OPTIONS: '--require ./hurry.cjs' };
    expect((await publish(['lexicons', '--local'], variables)).stderr).toContain('no answer in 10 s');
  });

  test('it needs no optional peer', async () => {
    const like = lexicon('like', {
      main: object({ subject: { type: 'ref', ref: 'com.atproto.repo.strongRef' } }),
    });
    const files = {
      'lex.config.js': "export default { generate: { files: ['mine/*.json'] } }",
      'mine/like.json': like,
    };
    const { publish, cwd, write, records } = await setUp({ files });
    const modules = join(cwd, 'node_modules');
    rmSync(modules);
    for (const name of ['dist', 'package.json']) {
      cpSync(join(root, name), join(modules, 'xrpc-router', name), { recursive: true });
    }
    const { dependencies } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
    for (const name of [...Object.keys(dependencies), '@atcute/lexicons']) {
      mkdirSync(dirname(join(modules, name)), { recursive: true });
      symlinkSync(join(root, 'node_modules', name), join(modules, name));
    }
    const bin = join(modules, 'xrpc-router/dist/src/cli/main.js');
    expect(await publish(['lexicons', '--local', '--yes'], {}, bin)).toMatchObject({ status: 0, stderr: '' });
    expect(records[like.id]).toMatchObject(like);

    write('lex.config.js', "export default { generate: { files: 'mine/*.json' } }");
    expect(await publish(['lexicons', '--local', '--yes'], {}, bin)).toMatchObject({
      status: 1,
      stderr: 'xrpc-router: lex.config.js is not valid: generate.files must be a list of strings\n',
    });
  });
});
