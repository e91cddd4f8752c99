import { checkUrl } from '../identity/index.ts';
import { UsageError } from './command.ts';

/** Reads an http or https URL, or a bare host name as https. */
export function parseHostOrUrl(text: string): URL | undefined {
  const url = URL.parse(text.includes('://') ? text : `https://${text}`);
  return isHttp(url) ? url : undefined;
}

export function isHttp(url: URL | null): url is URL {
  return url?.protocol === 'http:' || url?.protocol === 'https:';
}

export function isLoopback({ hostname }: URL): boolean {
  return /^(?:localhost|127(?:\.\d+){3}|\[::1\])$/.test(hostname);
}

/** Loopback names, such as localhost and 127.0.0.1, count as one host. */
export function isSameServer(a: URL, b: URL): boolean {
  if (isLoopback(a) && isLoopback(b)) return a.protocol === b.protocol && a.port === b.port;
  return a.origin === b.origin;
}

/** Reads a host name or a URL at which Bluesky is to call a service. `source` is the flag or variable that gave it. */
export function serviceUrl(text: string, source: string, isLocal: boolean | undefined): URL {
  const url = parseHostOrUrl(text);
  if (!url || url.href !== `${url.origin}/`) {
    throw new UsageError(`${source} must be a host name like service.example.com, or its URL with no path`);
  }
  try {
    if (!isLocal) checkUrl(url);
  } catch {
    throw new UsageError(
      `Bluesky cannot reach ${url.origin}. ${source} must name a public host that serves https, unless you add --local`,
    );
  }
  return url;
}
