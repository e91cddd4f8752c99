import { lookup, resolveTxt } from 'node:dns/promises';

import type { Network } from './address-rules.ts';

const NO_RECORDS = ['ENOTFOUND', 'ENODATA'];

export const network: Network = {
  lookup: async (hostname) => (await lookup(hostname, { all: true })).map(({ address }) => address),
  lookupTxt: (name) =>
    resolveTxt(name).then(
      (records) => records.map((parts) => parts.join('')),
      (error: NodeJS.ErrnoException) => (NO_RECORDS.includes(error.code!) ? [] : Promise.reject(error)),
    ),
};
