export type Status = 'pass' | 'warn' | 'fail' | 'skip';

/** Marks a result where nothing is broken, but Bluesky or this command cannot use the feed or labeler. */
export type Reason = 'unpublished' | 'needs-viewer';

export interface Result {
  id: string;
  status: Status;
  message: string;
  fix?: string | undefined;
  reason?: Reason | undefined;
}

/** A fault that ends a check. `message` and `fix` are whole sentences. */
export class Problem extends Error {
  readonly fix: string;

  constructor(message: string, fix: string) {
    super(message);
    this.fix = fix;
  }
}

/** The record or the identity is not published yet. */
export class Unpublished extends Problem {}

/** For `.catch()`: turns a thrown `Problem` into a value, and rethrows any other error. */
export function asProblem(error: unknown): Problem {
  if (error instanceof Problem) return error;
  throw error;
}

export function shorten(text: string, length = 160): string {
  return text.length > length ? `${text.slice(0, length)}…` : text;
}

export function quote(value: unknown): string {
  // An object from a server may nest deeply enough to overflow the stack in `JSON.stringify`.
  return typeof value === 'object' && value !== null ? 'an object' : `"${shorten(String(value))}"`;
}

/** The results for one account, server, feed or labeler. */
export class Section {
  readonly kind: 'account' | 'service' | 'feed' | 'labeler' | 'run';
  readonly subject: string;
  readonly results: Result[] = [];

  constructor(kind: Section['kind'], subject: string) {
    this.kind = kind;
    this.subject = subject;
  }

  pass(id: string, message: string): void {
    this.results.push({ id, status: 'pass', message });
  }

  /** For a fault that Bluesky tolerates. */
  warn(id: string, message: string, fix: string): void {
    this.results.push({ id, status: 'warn', message, fix });
  }

  fail(id: string, message: string, fix: string): void {
    this.results.push({ id, status: 'fail', message, fix });
  }

  skip(id: string, message: string, fix?: string, reason?: Reason): void {
    this.results.push({ id, status: 'skip', message, fix, reason });
  }

  add(id: string, status: 'warn' | 'fail', problem: Problem): void {
    const reason = problem instanceof Unpublished ? 'unpublished' : undefined;
    this.results.push({ id, status, message: problem.message, fix: problem.fix, reason });
  }

  hasPassed(id: string): boolean {
    return this.results.some((result) => result.id === id && result.status === 'pass');
  }

  /** Gives the result of `check`. If `check` throws a `Problem`, records it and gives `undefined`. */
  async attempt<T>(
    id: string,
    check: () => T | Promise<T>,
    status: 'warn' | 'fail' = 'fail',
  ): Promise<T | undefined> {
    try {
      return await check();
    } catch (error) {
      this.add(id, status, asProblem(error));
      return undefined;
    }
  }
}

export class Report {
  readonly #sections: Section[] = [];

  section(kind: Section['kind'], subject: string): Section {
    const known = this.#sections.find((section) => section.kind === kind && section.subject === subject);
    if (known) return known;
    this.#sections.push(new Section(kind, subject));
    return this.#sections.at(-1)!;
  }

  get sections(): Section[] {
    return this.#sections.filter(({ results }) => results.length > 0);
  }

  get results(): Result[] {
    return this.#sections.flatMap(({ results }) => results);
  }

  count(status: Status): number {
    return this.results.filter((result) => result.status === status).length;
  }
}
