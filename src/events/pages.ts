import type { EventStore, StoredEvent } from './store.ts';

const PAGE_BYTES = 256 * 1024;
const MAX_PAGE_EVENTS = 512;

/** Reads a log in pages of about the same size in bytes, going by the largest event of the page before. */
export function pageReader(store: EventStore, log: string): (after: number) => Promise<StoredEvent[]> {
  let limit = 16;
  return async (after) => {
    const page = await store.read(log, after, limit);
    if (page.length > 0) {
      const largest = Math.max(...page.map(({ data }) => data.length));
      limit = Math.min(Math.ceil(PAGE_BYTES / largest), limit * 2, MAX_PAGE_EVENTS);
    }
    return page;
  };
}
