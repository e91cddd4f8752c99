import type { IngestStatus } from './monitor.ts';

interface HasStatus {
  status(): IngestStatus;
}

/**
 * Makes a `handleHealthCheck` from indexers, or results of `follow`. It answers 200 while all are healthy, and
 * otherwise 503. The body is the status of the first that is not healthy, or else of the first.
 *
 * @example
 * const router = new XRPCRouter({ handleHealthCheck: healthCheck(indexer) });
 */
export function healthCheck(...consumers: [HasStatus, ...HasStatus[]]): () => Response {
  if (consumers.length === 0 || consumers.some((each) => typeof each?.status !== 'function')) {
    throw new TypeError('healthCheck needs an Indexer, or the result of follow');
  }
  return () => {
    const statuses = consumers.map((each) => each.status());
    const status = statuses.find(({ isHealthy }) => !isHealthy) ?? statuses[0]!;
    return Response.json(status, {
      status: status.isHealthy ? 200 : 503,
      headers: { 'cache-control': 'no-store' },
    });
  };
}
