import { setTimeout as sleep } from 'node:timers/promises';
import { inspect } from 'node:util';

const { SIMULATION_SEED, SIMULATION_SEEDS } = process.env;
/** Several times the longest wait between two attempts to connect. */
const PATIENCE_MS = 120_000;

/** `SIMULATION_SEED` is the first seed and `SIMULATION_SEEDS` how many. The first alone replays that one seed. */
function chooseSeeds(usualCount) {
  const count = Number(SIMULATION_SEEDS ?? (SIMULATION_SEED ? 1 : usualCount));
  return Array.from({ length: count }, (_, index) => Number(SIMULATION_SEED ?? 1) + index);
}

const line = (value) => inspect(value, { breakLength: Infinity, compact: true, depth: 4 });

function describeFailure(seed, { setup, steps }, error) {
  const schedule = steps.map(([name, ...values]) => `  ${[name, ...values.map(line)].join(' ')}`);
  return [`SIMULATION_SEED=${seed}: ${error.message}`, line(setup), ...schedule].join('\n');
}

/**
 * Runs many seeds, `atOnce` at a time, and describes those that fail. `plan(seed)` gives `{ setup, steps }`.
 * `run(plan, defer)` throws, or names its outcome. What it passes to `defer` runs afterwards, in reverse order.
 *
 * A seed fixes the schedule but not the timing of sockets, so a failure may take a few replays to come back.
 */
export async function runSeeds({ usualCount, atOnce, plan, run }) {
  const seeds = chooseSeeds(usualCount);
  const failures = [];
  const outcomes = {};

  async function runSeed(seed) {
    const planned = plan(seed);
    const cleanups = [];
    try {
      const outcome = await run(planned, (cleanup) => cleanups.unshift(cleanup));
      outcomes[outcome] = (outcomes[outcome] ?? 0) + 1;
    } catch (error) {
      failures.push(describeFailure(seed, planned, error));
    }
    for (const cleanup of cleanups) await cleanup();
  }

  const waiting = seeds.values();
  await Promise.all(
    Array.from({ length: atOnce }, async () => {
      for (const seed of waiting) await runSeed(seed);
    }),
  );
  if (SIMULATION_SEEDS) {
    console.log(`${seeds.length} seeds: ${line({ ...outcomes, failed: failures.length })}`);
  }
  return failures;
}

/** Says whether `condition` came true in time. */
export async function eventually(condition) {
  const deadline = performance.now() + PATIENCE_MS;
  for (let ms = 2; !(await condition()); ms = Math.min(ms * 2, 100)) {
    if (performance.now() > deadline) return false;
    await sleep(ms);
  }
  return true;
}
