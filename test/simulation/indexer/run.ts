import { setTimeout as sleep } from 'node:timers/promises';

import { seededRandom } from '../random.ts';
import { eventually } from '../run-seeds.ts';
import { startApp } from './app.ts';
import { Network } from './network.ts';
import { rowsOf } from './rows.ts';
import { startJetstream } from './servers/jetstream.ts';
import { startRelay } from './servers/relay.ts';
import { startTap } from './servers/tap.ts';
import { judge } from './verdict.ts';

const STARTERS = { jetstream: startJetstream, failover: startJetstream, repos: startRelay, tap: startTap };

/** What each step of a schedule does. */
function stepsFor({ setup, network, servers, database, app, waitFor }) {
  const onEachServer = (name) => (value) => Promise.all(servers.map((server) => server[name](value)));
  const onOneServer = (name) => (index, value) => servers[index][name](value);
  const connections = () => servers.flatMap((server) => [...server.connections]);

  const hasAny = async (numbers) => {
    const rows = await database.rows();
    return numbers.some((number) => rows.includes(rowsOf(network.events[number], setup)[0]));
  };

  async function advanceTo(time) {
    while (network.startMs + time >= Date.now()) await sleep(1);
    network.advanceTo(time);
  }

  return {
    sleep,
    startClock: () => (network.startMs = Date.now()),
    advanceTo,
    excuse: (numbers, code) => numbers.forEach((number) => network.excuse(network.events[number], code)),
    /** Waits until a server has sent all it has, and then `ms` more, in which the indexer may or may not finish. */
    async awaitReading(ms) {
      await waitFor('a connection', () => connections().some(({ isIdle }) => isIdle));
      await sleep(ms);
    },
    awaitEvent: (number) => waitFor(`event ${number}`, () => hasAny([number])),
    async trickle(...posts) {
      for (const [index, [, time]] of posts.entries()) {
        if (app.failure || (await hasAny(posts.map(([number]) => number)))) return;
        await advanceTo(time);
        await sleep(20 * 2 ** index);
      }
    },
    /** Ends early if the indexer reconnects, so that the next event comes between two connections. */
    stayQuiet: (ms) => Promise.race([sleep(ms), ...servers.map((server) => server.nextHandshake())]),

    takeDown(which, how) {
      const current = servers.find((server) => server.connections.size > 0) ?? servers[0];
      for (const server of which === 'all' ? servers : [current]) server.takeDown(how);
    },
    bringUp: onEachServer('bringUp'),
    drop: onEachServer('drop'),
    cutAfterMessages: onEachServer('cutAfterMessages'),
    freeze: onEachServer('freeze'),
    scan: onEachServer('scan'),
    forgetBefore: onEachServer('forgetBefore'),
    rebuildFrom: onEachServer('rebuildFrom'),
    renumber: onOneServer('renumber'),
    compact: onOneServer('compact'),
    takeDownAccount: onOneServer('takeDownAccount'),

    stop: app.stop,
    restart: app.restart,
    failHandler: app.failHandler,

    failStore: database.failStore,
    failQuery: database.failQuery,
    backUp: database.backUp,
    restore: database.restore,
  };
}

/** Plays a plan against the built package. Throws if the table is wrong, and otherwise names the outcome. */
export async function runPlan(plan, openDatabase, defer) {
  const { seed, setup } = plan;
  const network = new Network(plan);
  const database = await openDatabase(setup, defer);
  const servers = await Promise.all(
    setup.servers.map((options, index) =>
      STARTERS[setup.source](options, { network, random: seededRandom(`server ${index} of ${seed}`), defer }),
    ),
  );
  const app = startApp(setup, { database, network, urls: servers.map(({ url }) => url) });
  defer(app.stop);

  function fail(problem) {
    const reports = app.errors
      .filter(({ code }) => code !== 'InvalidEvent')
      .map(({ code, message }) => `${code}: ${message}`);
    throw new Error([problem, ...new Set(reports)].join('\n  reported '));
  }

  async function waitFor(what, condition) {
    const hasCome = await eventually(() => app.failure || condition());
    if (app.failure) fail(app.failure.message);
    if (!hasCome) fail(`waited in vain for ${what}, with status ${JSON.stringify(app.status())}`);
  }

  const steps = stepsFor({ setup, network, servers, database, app, waitFor });
  for (const [name, ...values] of plan.steps) await steps[name](...values);

  const verdict = async () => judge(plan, network, await database.rows(), app.errors);
  // Other accounts' events can come after the last marker.
  await eventually(
    async () => app.failure || !(await verdict()).problems.some((text) => text.startsWith('lost')),
  );
  // With a shorter wait for a stall, the end of the history looks like a server that has fallen silent.
  if (setup.stallSeconds >= 60) await waitFor('good health', () => app.status().isHealthy);
  await app.stop();

  const { problems, outcome } = await verdict();
  if (app.failure) fail(app.failure.message);
  if (problems.length > 0) fail(problems.join('; '));
  return outcome;
}
