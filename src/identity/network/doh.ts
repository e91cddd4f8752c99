import { readSmallJson } from './http.ts';
import { LookupError } from './lookups.ts';

/** Gives the TXT records of a name, each as one string. The list is empty if the name does not exist. */
export type TxtLookup = (name: string, options: { signal: AbortSignal }) => Promise<readonly string[]>;

export const DEFAULT_DOH_URL = 'https://cloudflare-dns.com/dns-query';

const MAX_ANSWER_BYTES = 65_536;
const [NO_ERROR, NO_SUCH_NAME] = [0, 3];
const TXT = 16;

/** Some servers quote each part of a record, and some give its bare text. */
function unquote(data: string): string {
  const parts = [...data.matchAll(/"((?:[^"\\]|\\.)*)"/g)];
  return data.startsWith('"') ? parts.map(([, part]) => part!.replace(/\\(.)/g, '$1')).join('') : data;
}

/** Looks TXT records up at a DNS-over-HTTPS endpoint that speaks JSON. */
export function dohLookup(dohUrl: string, send: typeof fetch): TxtLookup {
  return async (name, { signal }) => {
    const url = new URL(dohUrl);
    url.searchParams.set('name', name);
    url.searchParams.set('type', 'TXT');
    const response = await send(url, { signal, headers: { accept: 'application/dns-json' } });
    const { Status, Answer = [] } = Object(await readSmallJson(response, MAX_ANSWER_BYTES)) as {
      Status?: number;
      Answer?: { type: number; data: string }[];
    };
    if (Status !== NO_ERROR && Status !== NO_SUCH_NAME) {
      throw new LookupError(`DNS answered with status ${Status}`);
    }
    return Answer.filter(({ type }) => type === TXT).map(({ data }) => unquote(data));
  };
}
