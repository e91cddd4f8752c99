import { lookup } from 'node:dns/promises';

import type { Network } from './guarded-fetch.ts';

export const network: Network = {
  lookup: async (hostname) => (await lookup(hostname, { all: true })).map(({ address }) => address),
};
