import { ComAtprotoSyncSubscribeRepos } from '@atcute/atproto';
import { AppBskyFeedPost } from '@atcute/bluesky';
import { firehose, follow, Indexer, jetstream, tap } from 'xrpc-router/ingest';

import { countdown } from '../countdown.ts';
import { POSTS } from './history.ts';
import { numberIn } from './records.ts';
import { accountRow, commitRow, recordRow } from './rows.ts';

function runIndexer({ source, wantsAccounts }, { signal, ...options }, sourceOptions, { write, fail }) {
  const openTap = ({ startAt: _startAt, ...others }) => tap(others);
  const open = { jetstream, failover: jetstream, repos: firehose, tap: openTap }[source];
  const indexer = new Indexer({ ...options, source: open(sourceOptions) }).addCollection(AppBskyFeedPost, {
    put({ did, rkey, record, time }, transaction) {
      if (time > Date.now()) fail(new Error(`event ${record.text} is dated after its arrival`));
      return write(recordRow(did, rkey, 'put', record.text), transaction);
    },
    delete: ({ did, rkey, rev }, transaction) =>
      write(recordRow(did, rkey, 'delete', numberIn(rev)), transaction),
  });
  if (wantsAccounts) {
    indexer.onAccount(({ did, status }, transaction) => write(accountRow(did, status), transaction));
  }
  return Object.assign(indexer.run({ signal }), { status: () => indexer.status() });
}

function runFollow({ wantsAccounts }, options, sourceOptions, { write }) {
  return follow(ComAtprotoSyncSubscribeRepos, {
    ...options,
    ...sourceOptions,
    handler({ $type, did, status, repo, rev, ops }, transaction) {
      if (wantsAccounts && $type.endsWith('#account')) return write(accountRow(did, status), transaction);
      if (ops?.[0].path.startsWith(POSTS)) return write(commitRow(repo, numberIn(rev)), transaction);
    },
  });
}

/**
 * The user's program, and the operator who starts it again. `errors` has all that the product has reported, and
 * `failure` is set if it has stopped for no reason or given a handler a wrong event.
 */
export function startApp(setup, { database, urls, network }) {
  const { consumer, start, stallSeconds, whenFailed } = setup;
  const startAt = { all: 0, time: new Date(network.startMs) }[start];
  const sourceOptions = { url: urls.length > 1 ? urls : urls[0], startAt, stallSeconds };
  const calls = countdown();
  let { whenCursorLost } = setup;
  let hasSwallowed = false;
  let controller, running, ended;

  function write(row, transaction) {
    const fault = calls.tick();
    if (fault === 'restart') controller.abort();
    if (fault === 'swallowRollback') {
      // The run would wait for ever for a marker that was skipped.
      if (network.isMarker(row)) return database.write(row, transaction);
      hasSwallowed = true;
      if (whenFailed === 'skip') network.excuseRow(row, 'HandlerFailed');
    }
    return database.write(row, transaction, fault);
  }

  function fail(error) {
    app.failure ??= error;
  }

  function afterFailure(error) {
    app.errors.push(error);
    if (error.code === 'CursorLost' && whenCursorLost === 'stop') whenCursorLost = 'continue';
    else if (error.code === 'HandlerFailed' && hasSwallowed) hasSwallowed = false;
    else fail(error);
  }

  async function supervise() {
    do {
      controller = new AbortController();
      const onError = (error) => app.errors.push(error);
      const options = {
        cursor: database.newCursor(),
        signal: controller.signal,
        whenFailed,
        whenCursorLost,
        onError,
      };
      running = (consumer === 'follow' ? runFollow : runIndexer)(setup, options, sourceOptions, {
        write,
        fail,
      });
      await running.then(
        () => controller.signal.aborted || afterFailure(new Error('it ended')),
        afterFailure,
      );
    } while (!app.isStopped && !app.failure);
  }

  const app = {
    errors: [],
    failure: undefined,
    isStopped: false,
    status: () => running.status(),
    failHandler: calls.set,
    stop() {
      app.isStopped = true;
      controller.abort();
      return ended;
    },
    async restart() {
      await app.stop();
      app.isStopped = false;
      ended = supervise();
    },
  };
  ended = supervise();
  return app;
}
