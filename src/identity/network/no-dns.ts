import type { Network } from './guarded-fetch.ts';

/** Workers shows no addresses. Cloudflare's own network keeps `fetch` away from private ones. */
export const network: Network = {};
