import { HOUR, MINUTE } from './history.ts';

/**
 * The things that can go wrong with a setup. Each episode adds steps to the schedule, and ends with all servers up.
 * After `harmless` ones the table must be exact. A `harmful` one may cost the cursor.
 */
export function episodesFor(setup, { random, history, add, publish, settle, trickle }) {
  const { between, chance, pick } = random;
  const { database, source, servers, start, orm, stallSeconds } = setup;
  const has = (...kinds) => servers.some(({ kind }) => kinds.includes(kind));
  const stallMs = stallSeconds * 1000;
  const isDatedInPast = start !== 'now';

  const cut = () => add('cutAfterMessages', between(1, 8));
  const failHandler = (fault) => add('failHandler', between(1, 8), fault);

  /** What the indexer misses during `work` comes as a replay, which may be interrupted in its turn. */
  function whileDown(which, work) {
    add('takeDown', which, pick(['refuse', 'reset', 'unavailable']));
    work();
    if (chance(0.3)) add('restart');
    if (chance(0.3)) cut();
    if (chance(0.3)) failHandler('restart');
    if (which === 'all') add('sleep', between(0, 150));
    else add('awaitReading', between(0, 20));
    add('bringUp');
  }

  function opening() {
    if (start === 'now') {
      add('awaitReading', 0);
      add('startClock');
      if (chance(0.5)) add('stayQuiet', 2 * stallMs);
      // There is no cursor yet, and a pong that is late on a busy machine looks like a broken connection.
      if (source === 'repos') add('excuse', trickle(), 'CursorLost');
      settle();
    } else if (chance(0.2)) {
      whileDown('all', publish);
    }
  }

  function restore() {
    settle();
    add('backUp');
    publish();
    pick([settle, () => add('awaitReading', 10)])();
    if (chance(0.5)) add('restore');
    else ['stop', 'restore', 'restart'].forEach((step) => add(step));
  }

  /** Hours with nothing for us. A relay's numbers move on meanwhile. */
  function lull() {
    history.now += 3 * HOUR;
    whileDown('all', publish);
  }

  function withholding(step) {
    whileDown('all', () => (publish(20), add(step, pick(servers.map((_, index) => index)))));
  }

  function scan() {
    add('scan', Math.min(40 * stallMs, 1200));
    publish();
    add('awaitReading', 0);
  }

  function outlastRetention() {
    settle();
    whileDown('all', () => {
      publish();
      add('forgetBefore', (history.now += 48 * HOUR));
      publish();
    });
  }

  function rebuild() {
    settle();
    whileDown('all', () => {
      publish();
      history.now += pick([0, 20 * MINUTE]);
      publish(20);
      add('renumber', between(0, servers.length - 1), pick([-1, 1]) * between(1, 29));
    });
    trickle();
  }

  function rebuildEmpty() {
    settle();
    whileDown('all', () => {
      publish();
      add('rebuildFrom', (history.now += 20 * MINUTE));
      publish(pick([5, 120]));
    });
    trickle();
  }

  const harmless = [
    () => add('drop'),
    () => add('restart'),
    cut,
    () => whileDown('all', () => publish(between(5, 25))),
    () => failHandler(pick(['throw', 'throw', 'restart'])),
    () => add('failStore', between(1, 3), pick(['loseCommit', 'loseAnswer'])),
    database === 'postgres' && (() => add('failQuery', between(1, 15))),
    database === 'sqlite' && (() => failHandler('swallowRollback')),
    orm !== 'none' && (() => failHandler(pick(['rollBack', 'throw']))),
    // Tap has dropped what was acknowledged, so it cannot help a restored database.
    source !== 'tap' && restore,
    stallSeconds < 1 && (() => add('stayQuiet', 2 * stallMs)),
    stallSeconds < 1 && (() => add('freeze')),
    stallSeconds < 1 && has('jetstream', 'jetstream/subscribe') && scan,
    has('jetstream', 'jetstream/subscribe') && (() => withholding('compact')),
    has('relay') && (() => withholding('takeDownAccount')),
    isDatedInPast && lull,
    ...Array(source === 'failover' ? 8 : 0).fill(() => whileDown('current', publish)),
  ];
  const harmful = [
    source !== 'tap' && outlastRetention,
    has('jetstream', 'jetstream/subscribe') && rebuild,
    servers.length === 1 && !has('legacy', 'tap') && rebuildEmpty,
  ];
  return {
    opening,
    harmless: harmless.filter(Boolean),
    harmful: isDatedInPast ? harmful.filter(Boolean) : [],
  };
}
