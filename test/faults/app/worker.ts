// The service on workerd, in a Durable Object.
import { sqliteCursor } from 'xrpc-router/ingest';

import { COUNT, CREATE, SELECT, startService } from './service.ts';

addEventListener('unhandledrejection', ({ reason }) => console.error('Uncaught rejection:', reason));

export class Log {
  constructor({ storage }) {
    storage.sql.exec(CREATE);
    this.store = {
      cursor: sqliteCursor(storage),
      write: (id, text) => storage.sql.exec(COUNT, id, text),
      read: () => storage.sql.exec(SELECT).toArray(),
    };
  }

  async fetch(request) {
    if (request.method === 'GET') return this.router.fetch(request);
    this.router = startService(await request.json(), this.store).router;
    return new Response();
  }
}

export default { fetch: (request, { LOG }) => LOG.get(LOG.idFromName('only')).fetch(request) };
