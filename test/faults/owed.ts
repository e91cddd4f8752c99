/**
 * What the product owes in every cell. A failure begins with its number.
 * 1. The process lives.
 * 2. Nothing is lost, repeated or invented.
 * 3. It recovers by itself.
 * 4. Health tells the truth.
 * 5. Reads outlive writes.
 * 6. The operator is told once, in words that name the server, the cause and what to do, and hold no secret.
 */
import { setTimeout as sleep } from 'node:timers/promises';

/** Rows put this wherever a user would put a credential. */
export const SECRET = 'hunter2hunter2';
const SECRET_FORMS = [SECRET, btoa(`admin:${SECRET}`)];

const POLL_MS = 250;
/** Only a cell that fails waits this long. */
const PATIENCE_MS = Number(process.env.PATIENCE_SECONDS ?? 60) * 1000;
/** An outage lasts for this many polls after the product has noticed it, so that several retries fail. */
const OUTAGE_POLLS = 10;

const CRASH = /^.*\buncaught\b.*$/im;
const ADVICE = /\b(Check|Set|Try|Raise) /;
const IS_OVER = /works again/;

const linesOf = (output) => output.split('\n').filter((line) => line.includes('xrpc-router:'));
const repeatsIn = (lines) => lines.filter((line, index) => lines.indexOf(line) < index);

/** Takes a cell through a fault, and checks the six points. An outage that `looksQuiet` need not fail the health check. */
export async function checkWhatIsOwed(setUp, fault, { expect, looksQuiet }) {
  const { product, author, names } = setUp;
  const cell = { ...setUp, expect, until, untilProgress };
  const isNoticed = fault.end && !looksQuiet;
  const namesServer = (text) => names.some((name) => text.includes(name));
  const toldSince = (mark) => linesOf(product.output().slice(mark));
  const tellsCause = (line) => namesServer(line) && fault.cause.test(line);

  function checkAlive() {
    expect(product.exit(), '1. the process lives').toBeUndefined();
    expect(CRASH.exec(product.output())?.[0], '1. nothing is uncaught').toBeUndefined();
  }

  async function until(what, isReached, { mayExit = false } = {}) {
    for (const deadline = performance.now() + PATIENCE_MS; ; await sleep(POLL_MS)) {
      const result = await isReached();
      if (result) return result;
      if (!mayExit) checkAlive();
      if (performance.now() > deadline) throw new Error(`${what}: this did not happen`);
    }
  }

  /** Until a post that is not written yet has been handled and its cursor saved. */
  async function untilProgress() {
    const id = author.posts.length + 2;
    await until(
      '3. posts arrive',
      async () => (await product.health()).isHealthy && (await product.counts())?.[id],
    );
  }

  async function watchOutage(mark) {
    // On a busy machine health can also fail, and pass again, for a timeout that the fault did not cause.
    const untilUnhealthy = () =>
      until(`4. health names the server and ${fault.cause}`, async () => {
        const health = await product.health();
        return health.status === 503 && tellsCause(health.problem) && health;
      });
    let { handled } = await untilUnhealthy();
    for (let polls = 0; polls < OUTAGE_POLLS; polls++) {
      await sleep(POLL_MS);
      const health = await product.health();
      // What was under way when the fault began may still arrive.
      if (health.handled > handled) ({ handled } = await untilUnhealthy());
      else expect(health.status, '4. health fails for as long as the outage lasts').toBe(503);
    }
    await until(`6. a line names the server and ${fault.cause}`, () => toldSince(mark).some(tellsCause));
    await until('6. a line says what to do', () => toldSince(mark).some((line) => ADVICE.test(line)));
    const lines = toldSince(mark);
    const inThisOutage = lines.slice(lines.findLastIndex((line) => IS_OVER.test(line)) + 1);
    expect(repeatsIn(inThisOutage), '6. no line is repeated').toEqual([]);
    if (!(cell.readsThroughLinks && fault.cutsLinks)) {
      expect(await product.counts(), '5. queries are answered').toBeDefined();
    }
  }

  async function checkTable() {
    author.stop();
    const ids = author.posts.map(({ id }) => id);
    let counts;
    await until('2. every post is stored', async () => {
      counts = await product.counts();
      return counts && ids.every((id) => id in counts);
    });
    expect(Object.keys(counts).map(Number), '2. no post is invented').toEqual(ids);
    const repeated = ids.filter((id) => counts[id] > cell.mostTimes(id));
    expect(repeated, '2. no post is repeated').toEqual([]);
  }

  async function run() {
    if (fault.isAtStart) await fault.begin(cell);
    await product.start();
    if (!fault.isAtStart) await untilProgress();
    const began = fault.isAtStart ? 0 : product.output().length;
    if (!fault.isAtStart) await fault.begin(cell);

    if (isNoticed) await watchOutage(began);
    else if (fault.end) await until('6. the operator is told', () => toldSince(began).some(tellsCause));
    const ended = product.output().length;
    await fault.end?.(cell);

    await untilProgress();
    await until('4. health passes again', async () => (await product.health()).status === 200);
    if (fault.cause) await until('6. the operator is told', () => toldSince(began).some(tellsCause));
    if (isNoticed) {
      await until('6. the end is told', () => toldSince(ended).some((line) => IS_OVER.test(line)));
    }
    await checkTable();

    const said = [product.output(), ...product.healthBodies].join('\n');
    for (const secret of SECRET_FORMS) expect(said, '6. no secret is told').not.toContain(secret);
    checkAlive();
  }

  try {
    await run();
  } catch (error) {
    // A request to a process that has crashed fails before its exit is seen.
    await sleep(POLL_MS);
    const heading = product.exit() ? `1. the process has ended with ${product.exit()}\n` : '';
    const health = [...product.healthBodies].at(-1);
    throw new Error(`${heading}${error.message}\n\nHealth: ${health}\nOutput:\n${product.output()}`, {
      cause: error,
    });
  }
}
