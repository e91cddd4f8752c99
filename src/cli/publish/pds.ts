import { causesOf } from '../../base/index.ts';
import { AddressRefusedError, explainLookup } from '../../identity/index.ts';
import { isObject } from '../../lexicon/internal.ts';
import { CommandError } from '../command.ts';
import type { Network } from '../network.ts';
import { request, TimeoutError, withinSeconds, xrpcErrorOf, xrpcUrl } from '../request.ts';
import { isLoopback, parseHostOrUrl } from '../urls.ts';

export type Fields = Record<string, unknown>;

interface CallOptions {
  params?: Record<string, string>;
  /** Makes the call a procedure. `null` sends no body. */
  input?: Fields | Blob | null;
  token?: string;
}

export const REQUEST_SECONDS = 30;
const MAX_RESPONSE_BYTES = 4 * 1024 * 1024;
const MAX_MESSAGE_LENGTH = 300;

/** An error response. `error` is its XRPC name, and `reason` the server's own words. */
export class PdsError extends CommandError {
  readonly status: number;
  readonly error: string;
  readonly reason: string;

  constructor(call: string, status: number, error: string, reason: string) {
    super(`${call} answered ${status}${reason && `: ${reason}`}. ${nextStep(status, error)}`);
    this.status = status;
    this.error = error;
    this.reason = reason;
  }
}

function nextStep(status: number, error: string): string {
  if (error === 'InvalidSwap') return 'The record changed meanwhile. Run the command again';
  if (status === 429 || status >= 500) return 'Try again later';
  if (status < 400) return 'Redirects are not followed. Give the final address with --pds';
  return "Check that the account is active, and that this server is the account's PDS";
}

/** Says why a request got no response. */
export function whyUnreachable(error: unknown): string {
  if (error instanceof TimeoutError) return error.message;
  const isRefused = causesOf(error).some((cause) => cause instanceof AddressRefusedError);
  return explainLookup(error) + (isRefused ? ' (--local allows it)' : '');
}

/** Calls a personal data server. Calls carry passwords, so they need https or loopback, and follow no redirect. */
export class Pds {
  readonly origin: string;
  readonly #fetch: typeof fetch;
  readonly #secrets: string[] = [];

  constructor(address: string, { dids, isLocal }: Network) {
    const url = parseHostOrUrl(address);
    if (!url || url.username || url.password) {
      throw new CommandError('the address of the PDS is not valid. Give one like --pds https://bsky.social');
    }
    if (url.protocol === 'http:' && !(isLocal && isLoopback(url))) {
      throw new CommandError(
        `${url.origin} would get the password unencrypted. Use https, or --local for a PDS on localhost`,
      );
    }
    this.origin = url.origin;
    this.#fetch = dids.fetch;
  }

  /** Keeps a secret out of messages, should the server quote it. */
  conceal(secret: string): string {
    this.#secrets.push(secret);
    return secret;
  }

  async call(nsid: string, { params, input, token }: CallOptions = {}): Promise<Fields> {
    const url = xrpcUrl(this.origin, nsid, params);
    const headers: Record<string, string> = token ? { authorization: `Bearer ${token}` } : {};
    const response = await withinSeconds(REQUEST_SECONDS, (signal) =>
      request(this.#fetch, url, { input, headers, maxBytes: MAX_RESPONSE_BYTES, signal }),
    ).catch((error: unknown) => {
      throw new CommandError(
        `cannot call ${this.origin}: ${whyUnreachable(error)}. Check the address, and try again`,
      );
    });

    if (!response.ok) {
      const { error = '', message = error } = xrpcErrorOf(response);
      throw new PdsError(`${nsid} at ${this.origin}`, response.status, error, this.#quote(message));
    }
    if (isObject(response.json)) return response.json;
    // A procedure may have no output, but a query must.
    if (input === undefined) throw this.unexpected(nsid);
    return {};
  }

  unexpected(nsid: string): CommandError {
    return new CommandError(
      `${this.origin} did not answer ${nsid} as a PDS does. Check the address, and try again`,
    );
  }

  #quote(message: string): string {
    const text = this.#secrets.reduce((rest, secret) => rest.replaceAll(secret, '***'), message);
    return text.replace(/\s+/g, ' ').replace(/\.$/, '').slice(0, MAX_MESSAGE_LENGTH);
  }
}
