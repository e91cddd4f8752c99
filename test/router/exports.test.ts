import { readFileSync } from 'node:fs';

import { expect, test } from 'vitest';

import manifest from '../../package.json';

/** Types and values alike. */
function declaredNames(declarations) {
  const lists = [...declarations.matchAll(/^export (?:type )?\{([^}]*)\}/gm)];
  const single = [...declarations.matchAll(/^export (?:declare )?\w+ (\w+)/gm)];
  return [
    ...lists.flatMap(([, list]) => list.split(',').flatMap((item) => item.match(/\w+(?=\s*$)/) ?? [])),
    ...single.map(([, name]) => name),
  ];
}

test('every entry point loads, and exports exactly what is promised', async () => {
  const names = {};
  for (const [entry, path] of Object.entries(manifest.exports)) {
    if (!path.endsWith('.js')) continue;
    const url = new URL(`../../${path}`, import.meta.url);
    const values = Object.keys(await import(url.href));
    const declared = declaredNames(readFileSync(new URL(url.href.replace(/js$/, 'd.ts')), 'utf8'));
    const types = declared.filter((name) => !values.includes(name));
    names[entry] = { values: values.toSorted().join(' '), types: types.toSorted().join(' ') };
  }
  await expect(`${JSON.stringify(names, null, 2)}\n`).toMatchFileSnapshot('exports.snap');
});
