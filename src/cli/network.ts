import {
  createDidResolver,
  createHandleResolver,
  type DidResolver,
  type HandleResolver,
} from '../identity/index.ts';
import { UsageError } from './command.ts';
import { isHttp } from './urls.ts';

/** For `parseArgs`, in each command that looks up identities. */
export const NETWORK_FLAGS = {
  plc: { type: 'string' },
  doh: { type: 'string' },
  local: { type: 'boolean' },
} as const;

export const NETWORK_HELP = `      --plc <url>      The PLC directory. Default: $PLC_URL, or plc.directory
      --doh <url>      A DNS-over-HTTPS server to ask. Default: $DOH_URL
      --local          Allow http, and loopback or private addresses`;

export interface Network {
  readonly plcUrl: string;
  readonly dohUrl: string | undefined;
  readonly isLocal: boolean;
  /** Use `dids.fetch` for any URL from a document or a record: it refuses private addresses, unless --local is set. */
  readonly dids: DidResolver;
  readonly handles: HandleResolver;
}

/** Longer than a server would wait, since a person is watching and wants the real cause. */
export const LOOKUP_SECONDS = 10;

export function networkOf(flags: {
  plc?: string | undefined;
  doh?: string | undefined;
  local?: boolean | undefined;
}): Network {
  const plcUrl = flags.plc || process.env.PLC_URL || 'https://plc.directory';
  const dohUrl = flags.doh || process.env.DOH_URL || undefined;
  for (const url of [plcUrl, dohUrl]) {
    if (url !== undefined && !isHttp(URL.parse(url))) {
      throw new UsageError(`"${url}" is not a URL that begins with https://`);
    }
  }
  const isLocal = flags.local ?? false;
  const dids = createDidResolver({ plcUrl, allowPrivateNetwork: isLocal, timeoutSeconds: LOOKUP_SECONDS });
  const handles = createHandleResolver({ resolver: dids, dohUrl, timeoutSeconds: LOOKUP_SECONDS });
  return { plcUrl, dohUrl, isLocal, dids, handles };
}
