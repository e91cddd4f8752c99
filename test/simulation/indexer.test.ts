import { expect, test } from 'vitest';

import { usePostgres } from '../support/postgres.ts';
import { postgresSchemas } from './indexer/databases/postgres.ts';
import { openSqlite } from './indexer/databases/sqlite.ts';
import { planSeed } from './indexer/plan.ts';
import { runPlan } from './indexer/run.ts';
import { runSeeds } from './run-seeds.ts';

const newPostgres = usePostgres();
// Each wait within a seed has its own limit, and the number of seeds varies.
const options = { timeout: 0 };

test('the indexer keeps SQLite right through faults, or reports that it cannot', options, async () => {
  const failures = await runSeeds({
    usualCount: 30,
    atOnce: 60,
    plan: (seed) => planSeed(seed, 'sqlite'),
    run: (plan, defer) => runPlan(plan, openSqlite, defer),
  });
  expect(failures.length, failures.join('\n\n')).toBe(0);
});

test(
  'the indexer keeps Postgres right through faults, or reports that it cannot',
  options,
  async (context) => {
    const openSchema = postgresSchemas(await newPostgres(context));
    const failures = await runSeeds({
      usualCount: 8,
      // Postgres takes 100 connections.
      atOnce: 25,
      plan: (seed) => planSeed(seed, 'postgres'),
      run: (plan, defer) => runPlan(plan, openSchema, defer),
    });
    expect(failures.length, failures.join('\n\n')).toBe(0);
  },
);
