import { seededRandom } from '../random.ts';
import { episodesFor } from './episodes.ts';
import { History, HOUR, MINUTE, SECOND } from './history.ts';

const JETSTREAMS = ['legacy', 'jetstream', 'jetstream', 'jetstream/subscribe'];
/** The saved cursor remembers this many events, so a failover within a shorter history has no reason to repeat any. */
const REMEMBERED_EVENTS = 256;

function chooseSetup({ between, chance, pick }, database) {
  const source = pick([
    'jetstream',
    'jetstream',
    'jetstream',
    'failover',
    'failover',
    'failover',
    'repos',
    'repos',
    'repos',
    'tap',
  ]);
  const failoverServer = () => ({
    kind: pick(JETSTREAMS),
    lagMs: pick([0, 0, 3 * SECOND, 20 * SECOND, between(1, 4) * MINUTE]),
    jitterMs: pick([0, 200, 2 * SECOND]),
  });
  const kinds = { jetstream: ['legacy', ...JETSTREAMS], repos: ['relay', 'relay', 'pds'], tap: ['tap'] };
  const servers =
    source === 'failover'
      ? Array.from({ length: between(2, 3) }, failoverServer)
      : [{ kind: pick(kinds[source]), lagMs: 0, jitterMs: 0 }];
  const starts = {
    jetstream: ['all', 'time', 'time', 'now'],
    failover: ['all', 'time'],
    repos: ['all', 'all', 'all', 'now'],
    tap: ['all'],
  };
  const start = pick(starts[source]);
  return {
    database,
    source,
    servers,
    start,
    consumer: source === 'repos' && chance(0.5) ? 'follow' : 'indexer',
    orm: database === 'postgres' ? pick(['none', 'drizzle', 'kysely']) : 'none',
    wantsAccounts: chance(0.7),
    whenFailed: pick(['stop', 'skip']),
    whenCursorLost: pick(['stop', 'continue']),
    /** How long before the run the history ends. */
    ageMs: pick([MINUTE, 20 * MINUTE]),
    stallSeconds: start === 'now' ? 0.3 : pick([0.03, 0.3, 60, 60]),
    clockErrorMs: chance(0.25) ? pick([-HOUR, -2 * MINUTE, 2 * MINUTE, 24 * 365 * HOUR]) : 0,
  };
}

/** Makes a seed's setup, history and steps, and says which reports they give the product a reason for. */
export function planSeed(seed, database) {
  const random = seededRandom(`${database} ${seed}`);
  const { between, chance, pick } = random;
  const setup = chooseSetup(random, database);
  // A run that starts from now happens in real time. The others are dated in the past, and take no time.
  const gaps =
    setup.start === 'now'
      ? [3]
      : pick([
          [20, 300],
          [20, 300, 5 * SECOND],
          [300, 40 * SECOND],
        ]);
  const history = new History(random, { gaps, clockErrorMs: setup.clockErrorMs });
  if (setup.source !== 'tap') history.addPast({ hasPost: setup.start !== 'all' });

  const steps = [];
  const longestDelayMs = Math.max(...setup.servers.map(({ lagMs, jitterMs }) => lagMs + jitterMs));
  const schedule = {
    add: (...step) => steps.push(step),
    publish(count = between(1, 10)) {
      history.addEvents(count);
      steps.push(['advanceTo', history.now]);
    },
    /** Waits until the database has a new post. */
    settle() {
      const { number } = history.addMarker();
      steps.push(['advanceTo', (history.now += longestDelayMs)], ['awaitEvent', number]);
    },
    /** Posts until one arrives. A server that finds the cursor to be in the future sends only live events. */
    trickle() {
      const next = () => [history.addMarker().number, (history.now += longestDelayMs)];
      const posts = Array.from({ length: 12 }, next);
      steps.push(['trickle', ...posts], ['advanceTo', history.now]);
      return posts.map(([number]) => number);
    },
  };

  const { opening, harmless, harmful } = episodesFor(setup, { random, history, ...schedule });
  const episodes = Array.from({ length: between(3, 7) }, () => pick(harmless));
  const isHarmful = harmful.length > 0 && chance(0.25);
  if (isHarmful) episodes.splice(between(0, episodes.length), 0, pick(harmful));

  opening();
  if (setup.source === 'failover' && chance(0.1) && setup.orm === 'none') schedule.publish(400);
  for (const episode of episodes) {
    schedule.publish();
    if (chance(0.8)) schedule.add('awaitReading', between(0, 20));
    episode();
  }
  // A cursor that is wrong shows only when it is next used.
  schedule.settle();
  schedule.add(pick(['drop', 'restart']));
  schedule.settle();

  const eventCount = history.events.filter(({ at }) => at > 0).flatMap(({ ops }) => ops ?? [1]).length;
  const mayReplay = isHarmful || (setup.source === 'failover' && eventCount > REMEMBERED_EVENTS);
  const mayLoseCursor = isHarmful || (setup.source === 'repos' && setup.start === 'now');
  return { seed, setup, history, steps, mayLoseCursor, mayReplay };
}
