import {
  belongs,
  checkOptionNames,
  invalidOption,
  pickOptions,
  type Places,
  readNumbers,
} from '../../base/index.ts';
import type { HeadersInput } from '../../index.ts';

export interface SocketOptions {
  /** Sent with each handshake. A function is called for each, so it can give a fresh token. */
  headers?: HeadersInput | (() => HeadersInput | Promise<HeadersInput>) | undefined;
  /**
   * Reconnects after this long without a message. While the stream stays quiet the wait doubles, up to 16
   * minutes. Default: 60.
   */
  stallSeconds?: number | undefined;
  /** How much may wait for the handlers before reading stops. Default: 4 MiB. */
  bufferBytes?: number | undefined;
  /** The largest message. A source skips the record in a larger one, and `follow` stays before it. Default: 32 MiB. */
  messageBytes?: number | undefined;
}

export const MESSAGE_BYTES: number = 32 * 1024 * 1024;
/** The largest message that is read to skip its record. A relay's largest frame, of 5 MB, is at most 70 MB as JSON. */
export const MAX_FRAME_BYTES: number = 128 * 1024 * 1024;

export const SOCKET_OPTIONS = ['url', 'headers', 'stallSeconds', 'bufferBytes', 'messageBytes'] as const;

/**
 * A source cannot know whether its indexer is given the same options, so it only warns of an indexer's options.
 * Returns its own options and `cursor` for `builtFrom`, so that `Indexer` can throw if an option would be lost.
 */
export function checkSourceOptions(
  owner: string,
  options: object,
  ownNames: readonly string[],
  misplaced: Places,
): Record<string, unknown> {
  const given = options as Record<string, unknown>;
  const known = [...SOCKET_OPTIONS, ...ownNames];
  const refused = {
    // An indexer's cursor is a store, so any other value cannot be meant for both.
    ...(typeof given.cursor !== 'object' && { cursor: 'on the Indexer' }),
    ...belongs('in indexer.addCollection', 'collections', 'wantedCollections'),
    ...misplaced,
  };
  const warnOf = {
    ...belongs(
      'on the Indexer',
      'cursor',
      'concurrency',
      'retries',
      'timeoutSeconds',
      'whenFailed',
      'whenCursorLost',
      'onError',
    ),
    startAt: 'on jetstream or firehose, since Tap keeps its own position',
    ...(ownNames.includes('dids') && { did: 'in dids' }),
  };
  checkOptionNames(owner, given, known, refused, { warnOf });
  return pickOptions(options, [...known, 'cursor']);
}

export type SocketSettings = Pick<SocketOptions, 'headers'> &
  Readonly<Record<'stallSeconds' | 'bufferBytes' | 'messageBytes', number>>;

export function socketSettingsOf(options: SocketOptions): SocketSettings {
  const defaults = { stallSeconds: 60, bufferBytes: 4 * 1024 * 1024, messageBytes: MESSAGE_BYTES };
  const bounds = readNumbers(defaults, options);
  for (const name of ['stallSeconds', 'messageBytes'] as const) {
    if (bounds[name] === 0) throw invalidOption(name, 'above 0, or Infinity for no limit', 0, RangeError);
  }
  // Copied now, so that a header that is not valid throws here and not at each handshake.
  const { headers } = options;
  return { ...bounds, headers: typeof headers === 'function' ? headers : new Headers(headers) };
}

function parseUrl(text: string): URL {
  const href = text.trim().replace(/^http/i, 'ws');
  const fail = (allowed: string) =>
    // Credentials and the query are left out, since either may be a secret.
    new TypeError(`url must ${allowed}, but it is "${text.replace(/[^/,\s]*@|\?.*/g, '')}"`);
  if (!/^wss?:\/\//i.test(href)) throw fail('begin with wss://, ws://, https:// or http://');
  if (/^[^?]*:\/\/[^?]*:\/\//.test(href)) throw fail('name one server, or be an array of several');
  if (!URL.canParse(href)) throw fail('have a valid host and port');
  return new URL(href);
}

/** Takes a URL or a list, with or without `path` at its end, in either scheme. */
export function socketUrls(
  given: string | URL | readonly (string | URL)[],
  path: string | ((url: URL) => string),
): URL[] {
  const urls = [given].flat().map((text) => {
    const url = parseUrl(String(text));
    if (url.searchParams.has('cursor')) throw new TypeError('leave the cursor out of url, and set startAt');
    url.hash = '';
    const base = url.pathname.replace(/\/$/, '');
    const ending = typeof path === 'string' ? path : path(url);
    url.pathname = base.endsWith(ending) ? base : base + ending;
    return url;
  });
  if (urls.length === 0) throw new TypeError('url must name at least one server');
  return urls;
}

/** A copy of `url` with more parameters. A list is repeated, and `undefined` is left out. */
export function withParams(url: URL, params: object): URL {
  // Node 20 writes out the whole URL at each append to its own `searchParams`.
  const search = new URLSearchParams(url.search);
  for (const [name, values] of Object.entries(params)) {
    for (const value of [values ?? []].flat()) search.append(name, String(value));
  }
  return Object.assign(new URL(url), { search: search.toString() });
}
