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
  /** Whether to follow redirects. */
  follow?: boolean;
}

export interface TimedResponse extends WholeResponse {
  /** After any redirects. */
  url: URL;
  ms: number;
}

/**
 * Sends GET requests, each bounded in time and size. The address rules allow only https on public hosts, unless
 * --local is set.
 */
export class Client {
  readonly network: Network;
  /** Aborts when the time for the whole run is up. */
  readonly deadline: AbortSignal;
  /** The URL on the command line, if it is a loopback URL. That one server is exempt from the address rules. */
  readonly #givenUrl: URL | undefined;

  constructor(network: Network, deadline: AbortSignal, givenUrl: URL | undefined) {
    this.network = network;
    this.deadline = deadline;
    this.#givenUrl = givenUrl && isLoopback(givenUrl) ? givenUrl : undefined;
  }

  /** Gives the response, whatever its status. Throws a `Problem` if no complete response arrives. */
  async get(
    first: URL,
    { headers = {}, seconds = REQUEST_SECONDS, follow }: GetOptions = {},
  ): Promise<TimedResponse> {
    const started = performance.now();
    let url = first;
    const read = async (signal: AbortSignal): Promise<TimedResponse> => {
      for (let hops = 0; ; hops++) {
        const exempt = this.#onGivenOrigin(url);
        const send = exempt ? withUserAgent(undefined) : this.network.dids.fetch;
        const response = await request(send, exempt ?? url, { headers, maxBytes: MAX_BODY_BYTES, signal });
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

  /** Where to open a WebSocket for an http URL, under the same address rules as `get`. */
  async socketAddress(url: URL): Promise<Pick<Handshake, 'url' | 'lookup'>> {
    const exempt = this.#onGivenOrigin(url);
    const address = { url: new URL((exempt ?? url).href.replace(/^http/, 'ws')) };
    if (exempt || this.network.isLocal) return address;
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

  /** Explains a failed connection. Throws instead once the run's time is up, since the service is then not at fault. */
  problemOf(error: unknown, url: URL): Problem {
    this.deadline.throwIfAborted();
    return error instanceof Problem ? error : connectionProblem(error, url);
  }

  /** If `url` names the exempt server, gives it with the origin that the user gave, so that no other host is exempt. */
  #onGivenOrigin(url: URL): URL | undefined {
    if (!this.#givenUrl || !isSameServer(url, this.#givenUrl)) return undefined;
    return new URL(this.#givenUrl.origin + url.pathname + url.search);
  }
}
