import { network as runtime } from '#network';

import { checkAddresses, checkUrl, toNodeLookup, withUserAgent } from '../../identity/index.ts';
import type { Handshake } from '../../ingest/internal.ts';
import type { Network } from '../network.ts';
import { request, type WholeResponse, withinSeconds } from '../request.ts';
import { isLoopback, isSameServer } from '../urls.ts';
import { connectionProblem } from './diagnose.ts';
import { Problem } from './report.ts';

export const REQUEST_SECONDS = 10;
const MAX_BODY_BYTES = 2 * 1024 * 1024;
const MAX_REDIRECTS = 3;

interface GetOptions {
  headers?: Record<string, string>;
  seconds?: number;
  follow?: boolean;
}

export interface TimedResponse extends WholeResponse {
  /** After any redirects. */
  url: URL;
  ms: number;
}

/** Sends GET requests, each bounded in time and size, and under the address rules. */
export class Client {
  readonly network: Network;
  /** Ends the whole run. */
  readonly deadline: AbortSignal;
  /** The URL on the command line, if it is of this machine. The address rules do not apply to it. */
  readonly #typed: URL | undefined;

  constructor(network: Network, deadline: AbortSignal, typed: URL | undefined) {
    this.network = network;
    this.deadline = deadline;
    this.#typed = typed && isLoopback(typed) ? typed : undefined;
  }

  /** Throws a `Problem` if there is no whole response. */
  async get(
    first: URL,
    { headers = {}, seconds = REQUEST_SECONDS, follow }: GetOptions = {},
  ): Promise<TimedResponse> {
    const started = performance.now();
    let url = first;
    const read = async (signal: AbortSignal): Promise<TimedResponse> => {
      for (let hops = 0; ; hops++) {
        const typed = this.#onTypedOrigin(url);
        const send = typed ? withUserAgent(undefined) : this.network.dids.fetch;
        const response = await request(send, typed ?? url, { headers, maxBytes: MAX_BODY_BYTES, signal });
        if (response.isTooLarge) {
          throw new Problem(`The response for ${url.pathname} is over 2 MiB.`, 'Send less.');
        }

        const { status } = response;
        const location = status >= 300 && status < 400 && response.headers.get('location');
        const next = follow && hops < MAX_REDIRECTS && location && URL.parse(location, url.href);
        if (!next) return { ...response, url, ms: Math.round(performance.now() - started) };
        url = next;
      }
    };
    try {
      return await withinSeconds(seconds, read, this.deadline);
    } catch (error) {
      throw this.problemOf(error, url);
    }
  }

  /** Where to open a WebSocket for an http URL, under the same rules. */
  async socketAddress(url: URL): Promise<Pick<Handshake, 'url' | 'lookup'>> {
    const typed = this.#onTypedOrigin(url);
    const address = { url: new URL((typed ?? url).href.replace(/^http/, 'ws')) };
    if (typed || this.network.isLocal) return address;
    try {
      checkUrl(url);
      const addresses = await withinSeconds(
        REQUEST_SECONDS,
        () => runtime.lookup!(url.hostname),
        this.deadline,
      );
      checkAddresses(url.hostname, addresses);
      return { ...address, lookup: toNodeLookup(async () => addresses) };
    } catch (error) {
      throw this.problemOf(error, url);
    }
  }

  /** Throws instead once the run's time is up, since that is no fault of the service's. */
  problemOf(error: unknown, url: URL): Problem {
    this.deadline.throwIfAborted();
    return error instanceof Problem ? error : connectionProblem(error, url);
  }

  /** Another name for the typed server is sent to the typed origin, so that nothing else escapes the rules. */
  #onTypedOrigin(url: URL): URL | undefined {
    if (!this.#typed || !isSameServer(url, this.#typed)) return undefined;
    return new URL(this.#typed.origin + url.pathname + url.search);
  }
}
