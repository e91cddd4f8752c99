/**
 * The matrix's columns. A fault has:
 * - `begin(cell)`, which causes it, once the product is at work. With `isAtStart`, before the product starts.
 * - `end(cell)`, if it is an outage, which lasts until then. A fault with no `end` is over when `begin` resolves.
 * - `cause`, which the words to the operator must match. With none, the product need not say anything.
 * - `cutsLinks`, if nothing gets through to the server while it lasts.
 * - `needsOwnServer`, if it would disturb other cells on the same server, and `needsName`, if the URL must have one.
 */

/** The product's settings, which are short so that the faults can be. */
export const STALL_SECONDS = 1;
export const TIMEOUT_SECONDS = 2;

const REFUSED = /refused|unable to connect|connection lost/i;
const BROKEN = /reset|broke|closed|hang up|terminated|connection lost|EPIPE/i;
const SILENT = /no answer|not answer|sent nothing|sends none/i;
const SILENT_OR_LATE = new RegExp(`${SILENT.source}|timed out|in time`, 'i');

/** Of several servers only the last comes back, so the product has to change servers. */
const mend = ({ links }) => links.at(-1).mend();

function onLinks(mode, cause, { keepsConnections = false } = {}) {
  function begin({ links }) {
    for (const link of links) {
      link.set(mode);
      if (!keepsConnections) link.reset();
    }
  }
  return { begin, end: mend, cause, cutsLinks: true };
}

export const networkFaults = {
  'refused at start': { ...onLinks('refuse', REFUSED), isAtStart: true },
  'refused later': onLinks('refuse', REFUSED),
  'name not found': {
    needsName: true,
    cutsLinks: true,
    async begin({ product, links }) {
      await product.control('setNameKnown', false);
      for (const link of links) link.reset();
    },
    end: ({ product }) => product.control('setNameKnown', true),
    cause: /ENOTFOUND/,
  },
  'reset before the handshake': onLinks('reset before', BROKEN),
  'reset during the handshake': onLinks('reset during', BROKEN),
  'reset after the handshake': onLinks('reset after', BROKEN),
  'accepts and says nothing': onLinks('mute', SILENT_OR_LATE),
  'drops packets, then recovers': onLinks('drop packets', SILENT_OR_LATE, { keepsConnections: true }),
  'stops halfway through a message': onLinks('halfway', SILENT, { keepsConnections: true }),
  restarts: {
    cutsLinks: true,
    needsOwnServer: true,
    async begin({ links, servers }) {
      for (const link of links) link.set('refuse');
      for (const server of servers) await server.stop();
    },
    async end(cell) {
      await mend(cell);
      await cell.servers.at(-1).start();
    },
    cause: REFUSED,
  },
};

const onDatabase = (setter, cause) => ({
  begin: ({ database }) => database[setter](true),
  end: ({ database }) => database[setter](false),
  cause,
});

const databaseFaults = {
  'read-only': { ...onDatabase('setReadOnly', /read-?only/i), needsOwnServer: true },
  full: onDatabase('setFull', /full|no space/i),
  'restored from an older copy': {
    async begin({ database, untilProgress }) {
      const tables = ['posts', 'xrpc_cursors'];
      const forEachTable = (sqlOf) => database.atomically(tables.map(sqlOf).join(';'));
      await forEachTable((name) => `CREATE TABLE old_${name} AS SELECT * FROM ${name}`);
      await untilProgress();
      await forEachTable((name) => `DELETE FROM ${name}; INSERT INTO ${name} SELECT * FROM old_${name}`);
    },
    cause: /restore/,
  },
};

export const sqliteFaults = { locked: onDatabase('setLocked', /locked/), ...databaseFaults };

export const postgresFaults = {
  ...databaseFaults,
  'a commit whose answer is lost': {
    begin: ({ links: [link], commit }) => link.loseAnswerTo(commit),
    cause: BROKEN,
  },
};

/** Ends the process at several points, and starts it again after each. */
function endedBy(signal, expectedExit) {
  async function begin({ product, links, until, untilProgress, expect }) {
    async function restart(beforeStart = () => {}) {
      await until(`the process ends on ${signal}`, product.exit, { mayExit: true });
      expect(product.exit()).toEqual(expectedExit);
      await beforeStart();
      await product.start();
    }

    // In a handler, between its write and the commit. The process may end before it answers.
    await product.control('signalInHandler', signal).catch(() => {});
    await restart();

    // Wherever it happens to be while it works.
    await untilProgress();
    product.signal(signal);
    await restart(() => links.forEach((link) => (link.set('mute'), link.reset())));

    // In a handshake.
    await until('the product connects', () => links.some((link) => link.isInUse()));
    product.signal(signal);
    await restart(() => Promise.all(links.map((link) => link.mend())));
  }
  return { begin };
}

/** The product compares times when it resumes, so a reconnect follows the step. */
const clockStep = (seconds) => ({
  async begin({ product, links, untilProgress }) {
    await product.control('stepClock', seconds);
    await untilProgress();
    for (const link of links) link.reset();
  },
});

export const processFaults = {
  SIGKILL: endedBy('SIGKILL', [null, 'SIGKILL']),
  SIGTERM: endedBy('SIGTERM', [0, null]),
  'the event loop is blocked': { begin: ({ product }) => product.control('block', 2 * TIMEOUT_SECONDS) },
  'the clock steps forward': clockStep(2 * 86_400),
  'the clock steps back': clockStep(-2 * 86_400),
};
