import type { Network } from './address-rules.ts';

/** Workers shows no addresses. Cloudflare's own network keeps `fetch` away from private ones. */
export const network: Network = {};
