import { checkUrl } from '../../identity/index.ts';
import { UsageError } from '../command.ts';
import { parseHostOrUrl } from '../urls.ts';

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
