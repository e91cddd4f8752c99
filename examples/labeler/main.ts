import { parsePrivateMultikey, Secp256k1PrivateKey, Secp256k1PrivateKeyExportable } from '@atcute/crypto';
import { serve } from 'xrpc-router/node';

import { createLabeler } from './router.ts';
import { redisStorage, sqliteStorage } from './storage.ts';

const { PORT, HOST, LABELER_HOSTNAME, ADMIN_TOKEN, REDIS_URL, SQLITE_PATH, TRUSTED_PROXIES } = process.env;
const port = Number(PORT || 3000);
const did = `did:web:${LABELER_HOSTNAME ?? `localhost%3A${port}`}` as const;

const storage = REDIS_URL ? redisStorage(REDIS_URL) : sqliteStorage(SQLITE_PATH ?? '.data/labeler.sqlite');
const newKey = await (await Secp256k1PrivateKeyExportable.createKeypair()).exportPrivateKey('multikey');
const key = await Secp256k1PrivateKey.importRaw(
  parsePrivateMultikey(await storage.secret('key', newKey)).privateKeyBytes,
);
const adminToken = ADMIN_TOKEN ?? (await storage.secret('admin-token', crypto.randomUUID()));

const router = await createLabeler({
  did,
  key,
  adminToken,
  storage,
  proxies: TRUSTED_PROXIES?.split(',') ?? [],
});
const server = await serve(router, { port, host: HOST });
for (const signal of ['SIGINT', 'SIGTERM']) {
  process.once(signal, () => void server.terminate().then(storage.close));
}

console.log(`Labeling as ${did} on ${server.url}. Try:

  curl '${server.url}/xrpc/com.example.badge.set' -u admin:${ADMIN_TOKEN ? '$ADMIN_TOKEN' : adminToken} \\
    --json '{"subject":"did:web:example.com","badge":"early-bird"}'
  curl '${server.url}/xrpc/com.atproto.label.queryLabels?uriPatterns=*'
  npm run badges -- ${server.url}

or open the explorer: ${server.url}/explorer
Its Authorization field takes: Basic ${ADMIN_TOKEN ? '<admin:token in base64>' : btoa(`admin:${adminToken}`)}
`);
