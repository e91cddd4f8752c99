import { expect, test } from 'vitest';

import { Lru } from '../../src/base/lru.ts';

const keysIn = (cache) => ['a', 'b', 'c'].filter((key) => cache.get(key) !== undefined);

test('drops the entry that was used longest ago', () => {
  const cache = new Lru(2);
  cache.set('a', 1);
  cache.set('b', 2);
  cache.get('a');
  cache.set('c', 3);
  expect(keysIn(cache)).toEqual(['a', 'c']);
});

test('keeps within its weight, and counts a replaced entry once', () => {
  const cache = new Lru(10, 10);
  for (const key of ['a', 'b', 'b']) cache.set(key, 'xxx');
  cache.set('c', 'too heavy by itself');
  expect(keysIn(cache)).toEqual(['a', 'b']);
  cache.set('c', 1);
  expect(keysIn(cache)).toEqual(['b', 'c']);
});
