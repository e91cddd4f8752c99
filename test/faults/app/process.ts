// The service on Node, Bun and Deno. A POST calls one of the controls, which cause the faults that lie inside a process.
import net from 'node:net';
import process from 'node:process';

import { startService } from './service.ts';
import { stores } from './stores.ts';

let service, store, afterNextWrite;
let isNameKnown = true;

/** The system's resolver is never asked. */
function lookup(hostname, options, callback) {
  const error = Object.assign(new Error(`getaddrinfo ENOTFOUND ${hostname}`), { code: 'ENOTFOUND' });
  const found = options.all ? [[{ address: '127.0.0.1', family: 4 }]] : ['127.0.0.1', 4];
  setTimeout(() => (isNameKnown ? callback(null, ...found) : callback(error)));
}

// Deno's sockets take a `lookup`, but do not see a patched `dns.lookup`.
const { connect } = net.Socket.prototype;
net.Socket.prototype.connect = function (...args) {
  const [first, second] = args.flat();
  if (typeof first !== 'object') return connect.call(this, { port: first, host: second, lookup });
  first.lookup = lookup;
  return connect.apply(this, args);
};

const inNextHandler = (act) => new Promise((resolve) => (afterNextWrite = () => resolve(act())));

const controls = {
  async start(job) {
    store = await stores[job.store.kind](job.store);
    function write(...args) {
      const result = store.write(...args);
      afterNextWrite?.();
      afterNextWrite = undefined;
      return result;
    }
    const stop = new AbortController();
    service = startService(job, { ...store, write }, stop.signal);
    process.once('SIGTERM', () => (stop.abort(), service.ended.then(() => process.exit(0))));
  },

  setNameKnown: (isKnown) => (isNameKnown = isKnown),
  pragma: (text) => store.db.exec(`PRAGMA ${text}`),
  signalInHandler: (name) => inNextHandler(() => process.kill(process.pid, name)),

  /** Blocks the event loop just after a handler has sent its query. */
  async block(seconds) {
    await inNextHandler(() => {});
    await new Promise(setImmediate);
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, seconds * 1000);
  },

  stepClock(seconds) {
    const { now } = Date;
    Date.now = () => now() + seconds * 1000;
    globalThis.Date = new Proxy(Date, {
      construct: (RealDate, args) => new RealDate(...(args.length > 0 ? args : [Date.now()])),
    });
  },
};

export default {
  async fetch(request) {
    if (request.method === 'GET') return service.router.fetch(request);
    await controls[new URL(request.url).pathname.slice(1)](await request.json());
    return new Response();
  },
};
