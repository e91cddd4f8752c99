export const [SECOND, MINUTE, HOUR] = [1000, 60_000, 3_600_000];
export const POSTS = 'app.bsky.feed.post';
const LIKES = 'app.bsky.feed.like';
const NAMES = ['ann', 'bob', 'cat', 'dan', 'eve'];
const STATUSES = ['deactivated', 'active', 'suspended', 'takendown', 'deleted'];

/**
 * What happens on the network. An event has a `number`, a `kind`, a `did` and a time, `at`, in milliseconds from the
 * start of the run. `clockErrorMs` is how wrong its PDS's clock is. A commit has `ops`, and an account event a `status`.
 */
export class History {
  events = [];
  now = 0;
  #random;
  #gaps;
  #accounts;

  /** `gaps` are the longest times between two events to choose from. One account's clock is off by `clockErrorMs`. */
  constructor(random, { gaps, clockErrorMs }) {
    this.#random = random;
    this.#gaps = gaps;
    this.#accounts = NAMES.map((name, index) => ({
      did: `did:web:${name}.example.com`,
      clockErrorMs: index === 0 ? clockErrorMs : 0,
      rkeys: new Set(),
      statuses: [...STATUSES],
    }));
  }

  /** Adds what the servers held before the run: likes, which nobody asks for, and perhaps a post. */
  addPast({ hasPost }) {
    this.now = -HOUR;
    for (let count = 0; count < 30; count++) this.#add(() => this.#create(LIKES, 'old'));
    if (hasPost) this.#add(() => this.#create(POSTS, 'old'));
    this.now = 0;
  }

  addEvents(count) {
    for (; count > 0; count--) this.#add((account) => this.#anyEvent(account));
  }

  /** Adds a post that nothing later changes, for the run to wait for. */
  addMarker() {
    return this.#add(() => ({ ...this.#create(POSTS, 'marker'), isMarker: true }));
  }

  #add(fieldsFor) {
    const account = this.#random.pick(this.#accounts);
    const { did, clockErrorMs } = account;
    this.now += this.#random.between(1, this.#random.pick(this.#gaps));
    this.events.push({ number: this.events.length, at: this.now, did, clockErrorMs, ...fieldsFor(account) });
    return this.events.at(-1);
  }

  #create(collection, name) {
    const op = { action: 'create', collection, rkey: `${name}${this.events.length}`, isValid: true };
    return { kind: 'commit', ops: [op] };
  }

  #anyEvent({ rkeys, statuses }) {
    const { between, chance, pick } = this.#random;
    if (chance(0.08) && statuses.length > 0) return { kind: 'account', status: statuses.shift() };
    if (chance(0.05)) return { kind: 'identity' };
    if (chance(0.15)) return this.#create(LIKES, 'like');

    const touched = new Set(Array.from({ length: pick([1, 1, 1, 2, 4]) }, () => `post${between(1, 6)}`));
    const ops = [...touched].map((rkey) => {
      const action = rkeys.has(rkey) ? pick(['update', 'update', 'delete']) : 'create';
      rkeys[action === 'delete' ? 'delete' : 'add'](rkey);
      return { action, collection: POSTS, rkey, isValid: action === 'delete' || chance(0.9) };
    });
    return { kind: 'commit', ops };
  }
}
