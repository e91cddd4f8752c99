import type { DidDocument } from '@atcute/identity';

import { readDocument } from '../../identity/index.ts';
import { entryOf, FEED_COLLECTION, LABELER_COLLECTION } from '../bluesky.ts';
import { isLoopback } from '../urls.ts';
import type { Client } from './client.ts';
import { didOf, endpointOf, FEED_SERVICE, isResolvable, LABELER_SERVICE, PDS_SERVICE } from './identity.ts';
import { firstLabels, sampleLabels } from './label-server.ts';
import { listRecords } from './records.ts';
import { asProblem, Problem, quote, type Report, type Section, Unpublished } from './report.ts';
import { CheckRunner } from './run-checks.ts';
import { checkEndpoint } from './service.ts';
import type { Target } from './target.ts';

const MAX_FEEDS = 10;
const MAX_OTHER_SERVICES = 3;
const KNOWN_SERVICES = [FEED_SERVICE, LABELER_SERVICE, PDS_SERVICE];

function firstFeeds<T>(section: Section, feeds: T[]): T[] {
  if (feeds.length > MAX_FEEDS) {
    const message = `Only the first ${MAX_FEEDS} feeds are checked.`;
    section.skip(`${section.kind}.feeds`, message, 'Check another by its at:// URI.');
  }
  return feeds.slice(0, MAX_FEEDS);
}

const offersFeeds = (document: DidDocument | undefined) =>
  document?.service?.some(({ id, type }) => id.endsWith(`#${FEED_SERVICE.id}`) || type === FEED_SERVICE.type);

/** Finds the feeds, labeler and other services that a target offers, and has `CheckRunner` check each. */
export class Discovery {
  readonly #client: Client;
  readonly #report: Report;
  readonly #runner: CheckRunner;

  constructor(client: Client, report: Report) {
    this.#client = client;
    this.#report = report;
    this.#runner = new CheckRunner(client, report);
  }

  async run(target: Target): Promise<void> {
    if (target.kind === 'url') return this.#discoverServer(target.url);

    const section = this.#report.section('account', target.actor);
    const did = await section.attempt('account.handle', () => didOf(this.#client, target.actor));
    if (!did) return;
    if (did !== target.actor) section.pass('account.handle', `It is ${did}.`);
    const document = await section.attempt('did.document', () => this.#runner.resolve(did));
    if (!document) return;
    section.pass('did.document', 'The DID document resolves.');

    if (target.kind === 'feed') await this.#runner.checkFeed(`at://${did}/${FEED_COLLECTION}/${target.rkey}`);
    else if (target.kind === 'labeler') await this.#runner.checkLabeler(did);
    else await section.attempt('account.records', () => this.#discoverAccount(section, document));
  }

  async #discoverAccount(section: Section, document: DidDocument): Promise<void> {
    const hasPds = entryOf(document.service, PDS_SERVICE.id) !== undefined;
    const list = async (collection: string) =>
      hasPds ? listRecords(this.#client, document, collection) : [];
    const feeds = await list(FEED_COLLECTION);
    const isLabeler =
      entryOf(document.service, LABELER_SERVICE.id) || (await list(LABELER_COLLECTION)).length > 0;

    for (const rkey of firstFeeds(section, feeds)) {
      await this.#runner.checkFeed(`at://${document.id}/${FEED_COLLECTION}/${rkey}`);
    }
    if (isLabeler) await this.#runner.checkLabeler(document.id);

    const isGenerator = feeds.length === 0 && offersFeeds(document);
    if (isGenerator) {
      const endpoint = await section.attempt('did.endpoint', () => endpointOf(document, FEED_SERVICE));
      if (endpoint && (await this.#runner.checkServer(endpoint))) {
        await this.#checkFeedsAt(endpoint, document.id);
      }
    }
    const others = await this.#checkOtherServices(section, document);
    if (feeds.length > 0 || isLabeler || isGenerator || others > 0) return;
    throw new Unpublished(
      'It has published no feed, labeler or other service.',
      "Run `xrpc-router publish`. Until then, check the service's URL.",
    );
  }

  async #discoverServer(url: URL): Promise<void> {
    if (!(await this.#runner.checkServer(url))) return;
    const section = this.#report.section('service', url.origin);
    const document = await section.attempt('did.document', () => this.#ownDocument(url));
    if (document) section.pass('did.document', `It serves the document of ${document.id}.`);

    const isDescribed = !((await this.#runner.describe(url)) instanceof Problem);
    const isGenerator = isDescribed || offersFeeds(document);
    if (isGenerator) await this.#checkFeedsAt(url, offersFeeds(document) ? document!.id : undefined);

    let labels = await sampleLabels(this.#client, url.origin).catch(asProblem);
    if (labels instanceof Problem && !isGenerator) {
      labels = await firstLabels(this.#client, url.origin).catch(asProblem);
    }
    const labelerDid = entryOf(document?.service, LABELER_SERVICE.id) && document!.id;
    const isLabeler = labelerDid || !(labels instanceof Problem);
    if (isLabeler) {
      await this.#runner.checkLabeler(labelerDid ?? (labels as { src: string }[]).at(-1)?.src, url);
    }

    if (isGenerator || isLabeler) return;
    if (document) await this.#checkOtherServices(section, document, url);
    else {
      const fix =
        "If it should be one, see that the reverse proxy passes /xrpc/ on, or check the account's handle.";
      if (section.hasPassed('service.errors') || section.hasPassed('service.health')) {
        section.warn('service.kind', 'It shows no DID document, feed or labeler.', fix);
      } else section.fail('service.kind', 'Nothing here answers as an XRPC service does.', fix);
    }
  }

  /** The document at /.well-known/did.json, if any. A server that has a did:plc need not serve one. */
  async #ownDocument(url: URL): Promise<DidDocument | undefined> {
    const response = await this.#client.get(new URL('/.well-known/did.json', url));
    const id = response.status === 200 ? response.json?.id : undefined;
    if (id === undefined) return undefined;
    if (!isResolvable(id)) {
      const did = `did:web:${isLoopback(url) ? `localhost%3A${url.port}` : url.hostname}`;
      throw new Problem(
        `The id in /.well-known/did.json is ${quote(id)}, which cannot be resolved.`,
        `Make it ${did}.`,
      );
    }
    const document = readDocument(response.json, id);
    // A loopback server may already use the did:web under which it will be deployed.
    if (isLoopback(url) && id.startsWith('did:web:')) this.#runner.overrideDocument(document);
    return this.#runner.resolve(id);
  }

  async #checkFeedsAt(url: URL, did: string | undefined): Promise<void> {
    const section = this.#report.section('service', url.origin);
    const description = await this.#runner.describe(url);
    if (description instanceof Problem || description.feeds.length === 0) {
      if (did) await this.#runner.checkFeedEndpoint(section, did, url);
      const why = description instanceof Problem ? description.message : 'describeFeedGenerator lists none.';
      return section.warn(
        'service.feeds',
        `No feed was checked. ${why}`,
        'Check a feed by its link or at:// URI.',
      );
    }
    await this.#runner.checkFeedEndpoint(section, description.did, url);
    for (const { uri } of firstFeeds(section, description.feeds)) {
      await this.#runner.checkFeed(uri, { url, did: description.did });
    }
  }

  /** Gives the number of services that are no feed, labeler or PDS. With `givenUrl`, their endpoints are not called. */
  async #checkOtherServices(section: Section, document: DidDocument, givenUrl?: URL): Promise<number> {
    const others = (document.service ?? [])
      .map(({ id, type }) => ({ id: id.split('#')[1] ?? id, type: type as string }))
      .filter(
        ({ id, type }) => !KNOWN_SERVICES.some((known) => known.id === id) && type !== FEED_SERVICE.type,
      );
    for (const service of others.slice(0, MAX_OTHER_SERVICES)) {
      const fix = "Give the service an id that begins with #, and the server's https origin.";
      const endpoint = await section.attempt('did.endpoint', () => endpointOf(document, { ...service, fix }));
      if (!endpoint) continue;
      // One of several services may well be on another server.
      checkEndpoint(section, endpoint, others.length === 1 ? givenUrl : undefined);
      if (!givenUrl) await this.#runner.checkServer(endpoint);
    }
    return others.length;
  }
}
