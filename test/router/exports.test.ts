import { expect, test } from 'vitest';

import manifest from '../../package.json';

test('every entry point loads, and exports exactly what is promised', async () => {
  const names = {};
  for (const [entry, path] of Object.entries(manifest.exports)) {
    if (path.endsWith('.js')) {
      names[entry] = Object.keys(await import(new URL(`../../${path}`, import.meta.url).href))
        .toSorted()
        .join(' ');
    }
  }
  await expect(`${JSON.stringify(names, null, 2)}\n`).toMatchFileSnapshot('exports.snap');
});
