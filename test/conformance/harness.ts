import { randomUUID } from 'node:crypto';

import { expect, test } from 'vitest';

import { knownDifferences } from './known-differences.ts';

/** `target.url` is set by the time tests run, unless the target is `router.fetch` itself. */
export function harness(target) {
  const send = (path, init = {}) => {
    const url = `${target.url ?? 'http://localhost'}${path.startsWith('/') ? path : `/xrpc/com.example.${path}`}`;
    return (target.fetch ?? fetch)(new Request(url, { duplex: 'half', redirect: 'manual', ...init }));
  };
  const events = async (id) => (await (await send(`journal?of=${id}`)).json()).events;

  const row = (name, run) => {
    const reason = knownDifferences[name]?.[target.runtime];
    if (reason) test.fails(`${name} (known difference: ${reason})`, { timeout: 5000 }, run);
    else test(name, run);
  };

  return {
    send,
    row,
    /** A row about bytes on a socket. */
    socketRow: (name, run) => target.fetch || row(name, run),
    newId: () => randomUUID(),
    events,
    pollEvents: (id) => expect.poll(() => events(id), { timeout: 4000 }),
  };
}
