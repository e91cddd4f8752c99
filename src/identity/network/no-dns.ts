import type { Network } from './address-rules.ts';

/** A Worker cannot resolve host names. Cloudflare's own network keeps `fetch` away from private addresses. */
export const network: Network = {};
