import type { IncomingMessage } from 'node:http';
import { Agent, request } from 'node:https';
import { isIP, type LookupFunction } from 'node:net';
import { pipeline } from 'node:stream';

import { type Chunks, chunksOf, streamOf } from '../../base/index.ts';
import { zlibDecoding } from '../../server/internal.ts';
import type { AddressLookup, Network } from './address-rules.ts';
import { network as systemDns } from './system-dns.ts';

/** Not Node's global agent, so that a connection made without the address rules is never reused. */
const agent = new Agent({ keepAlive: true, timeout: 5000 });

export function toNodeLookup(lookup: AddressLookup): LookupFunction {
  return (hostname, { all }, done) => {
    const found = lookup(hostname).then((addresses) => {
      if (addresses.length === 0) throw new Error(`${hostname} has no address`);
      return addresses.map((address) => ({ address, family: isIP(address) }));
    });
    found.then(
      (list) => (all ? done(null, list) : done(null, list[0]!.address, list[0]!.family)),
      (error: Error) => done(error, []),
    );
  };
}

function toResponse(incoming: IncomingMessage): Response {
  const headers = new Headers();
  for (const [name, values] of Object.entries(incoming.headersDistinct)) {
    for (const value of values!) headers.append(name, value);
  }

  const status = incoming.statusCode!;
  if (status === 204 || status === 205 || status === 304) {
    incoming.resume();
    return new Response(null, { status, headers });
  }

  let body: Chunks = incoming;
  const coding = headers.get('content-encoding')?.toLowerCase() ?? '';
  if (zlibDecoding.codings.includes(coding)) {
    body = zlibDecoding.decompress(coding, body);
    headers.delete('content-encoding');
    headers.delete('content-length');
  }
  return new Response(
    streamOf(body, () => incoming.destroy()),
    { status, headers },
  );
}

/** Node's `fetch` cannot be told how to resolve a name, so this is as much of `fetch` as is needed, on node:https. */
function pinnedFetch(url: URL, init: RequestInit, lookup: AddressLookup): Promise<Response> {
  return new Promise((resolve, reject) => {
    const { method, headers, body } = new Request(url, { ...init, signal: null });
    const options = {
      agent,
      method,
      headers: { 'accept-encoding': 'gzip, br', ...Object.fromEntries(headers) },
      signal: init.signal ?? undefined,
      lookup: toNodeLookup(lookup),
    };
    const outgoing = request(url, options, (incoming) => {
      try {
        resolve(toResponse(incoming));
      } catch (error) {
        // A status or a header that `Response` refuses.
        outgoing.destroy(error as Error);
      }
    });
    outgoing.on('error', reject).on('close', () => reject(new Error('the connection closed with no reply')));
    if (body) pipeline(chunksOf(body), outgoing, (error) => error && reject(error));
    else outgoing.end();
  });
}

export const network: Network = { ...systemDns, pinnedFetch };
