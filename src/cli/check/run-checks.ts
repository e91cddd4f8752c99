import type { FoundPublicKey } from '@atcute/crypto';
import type { DidDocument } from '@atcute/identity';
import { isDid } from '@atcute/lexicons/syntax';

import { entryOf, FEED_COLLECTION, LABELER_COLLECTION } from '../bluesky.ts';
import { isLoopback, isSameServer } from '../urls.ts';
import type { Client } from './client.ts';
import {
  checkDescription,
  checkInteractions,
  checkSkeleton,
  describeFeeds,
  type Description,
} from './feed.ts';
import { endpointOf, FEED_SERVICE, LABELER_SERVICE, labelKeyOf, resolveDid } from './identity.ts';
import { checkLabelServer } from './label-server.ts';
import { checkDefinitions, checkLabels, checkSignatures, checkValues } from './labels.ts';
import { type FeedRecord, readFeedRecord, readLabelerPolicies } from './records.ts';
import { asProblem, Problem, quote, type Report, type Section, Unpublished } from './report.ts';
import { checkEndpoint, checkServer } from './service.ts';
import { SkeletonReader } from './skeleton.ts';

/** The server at which a feed was found, and the DID that it gave as its own. */
interface FeedServer {
  url: URL;
  did: string;
}

function cached<T>(known: Map<string, T>, key: string, make: () => T): T {
  if (!known.has(key)) known.set(key, make());
  return known.get(key)!;
}

/**
 * Runs the checks of a feed or a labeler, going from its record to its server as Bluesky does. DID documents and
 * servers that several of them share are requested and checked once.
 */
export class CheckRunner {
  readonly #client: Client;
  readonly #report: Report;
  readonly #documents = new Map<string, Promise<DidDocument>>();
  readonly #servers = new Map<string, Promise<boolean>>();
  readonly #descriptions = new Map<string, Promise<Description | Problem>>();

  constructor(client: Client, report: Report) {
    this.#client = client;
    this.#report = report;
  }

  resolve(did: string): Promise<DidDocument> {
    return cached(this.#documents, did, () => resolveDid(this.#client, did));
  }

  /** Uses this document in place of the published one. */
  overrideDocument(document: DidDocument): void {
    this.#documents.set(document.id, Promise.resolve(document));
  }

  /** Runs the checks for any XRPC server, and gives whether the server answers. */
  checkServer({ origin }: URL): Promise<boolean> {
    return cached(this.#servers, origin, () =>
      checkServer(this.#client, this.#report.section('service', origin), origin),
    );
  }

  describe({ origin }: URL): Promise<Description | Problem> {
    return cached(this.#descriptions, origin, () => describeFeeds(this.#client, origin).catch(asProblem));
  }

  async checkFeedEndpoint(section: Section, did: string, givenUrl?: URL): Promise<URL | undefined> {
    const document = await section.attempt('did.document', () => this.resolve(did));
    const endpoint =
      document && (await section.attempt('did.endpoint', () => endpointOf(document, FEED_SERVICE)));
    if (endpoint) checkEndpoint(section, endpoint, givenUrl);
    return endpoint;
  }

  /** If `generator` is given, that server is tested even if the feed is not published. */
  async checkFeed(uri: string, generator?: FeedServer): Promise<void> {
    const section = this.#report.section('feed', uri);
    const record = await this.#readRecord(section, 'feed.record', generator?.url, () =>
      this.#feedRecord(uri),
    );
    if (record) await this.#checkRecordDid(section, record, generator);

    const url = generator?.url ?? (record && (await this.checkFeedEndpoint(section, record.did)));
    if (!url) return;
    if (!(await this.checkServer(url))) return section.skip('feed.skeleton', 'Its server does not answer.');
    checkDescription(section, await this.describe(url), generator ? undefined : record?.did);
    await checkSkeleton(section, new SkeletonReader(this.#client, url.origin, uri));
    if (record?.acceptsInteractions) {
      await section.attempt(
        'feed.feedback',
        () => checkInteractions(this.#client, section, url.origin),
        'warn',
      );
    }
  }

  /**
   * `givenUrl` is the URL on the command line. That server is tested even if the labeler is unpublished, or has no
   * known DID.
   */
  async checkLabeler(did: string | undefined, givenUrl?: URL): Promise<void> {
    const section = this.#report.section('labeler', did ?? givenUrl!.origin);
    const read = async () => readLabelerPolicies(this.#client, await this.resolve(did!));
    if (!did) {
      section.skip('labeler.record', 'No label names its account.', "Check the account's handle too.");
    }
    const policies = did ? await this.#readRecord(section, 'labeler.record', givenUrl, read) : undefined;
    if (policies) {
      section.pass('labeler.record', `The ${LABELER_COLLECTION} record is valid.`);
      checkDefinitions(section, policies);
    }

    const document = did ? await this.resolve(did).catch(() => undefined) : undefined;
    let key: FoundPublicKey | undefined;
    let endpoint: URL | undefined;
    // With no record and no service entry, nothing is published yet. The record check has already reported that.
    if (document && (policies || entryOf(document.service, LABELER_SERVICE.id))) {
      key = await section.attempt('labeler.key', () => labelKeyOf(document));
      if (key) section.pass('labeler.key', 'The DID document has an #atproto_label key.');
      endpoint = await section.attempt('did.endpoint', () => endpointOf(document, LABELER_SERVICE));
      if (endpoint) checkEndpoint(section, endpoint, givenUrl);
    }

    const url = givenUrl ?? endpoint;
    if (!url) return;
    if (!(await this.checkServer(url))) return section.skip('labeler.stream', 'Its server does not answer.');
    const sample = await checkLabelServer(this.#client, section, url.origin);
    if (!sample || !did) return;
    checkLabels(section, sample, did);
    if (key) await checkSignatures(section, sample, key);
    else section.skip('labeler.signatures', 'There is no published key to check them with.');
    if (policies) checkValues(section, sample, policies);
  }

  /**
   * Gives the record, or reports why there is none. A missing record is only a warning for a server that the user named
   * by URL, which may not be published yet. A loopback server may also have a placeholder for its account's DID.
   */
  async #readRecord<T>(
    section: Section,
    id: string,
    givenUrl: URL | undefined,
    read: () => Promise<T>,
  ): Promise<T | undefined> {
    const found = await read().catch(asProblem);
    if (!(found instanceof Problem)) return found;
    const account = section.subject.replace(/^at:\/\/([^/]+).*/, '$1');
    const isPlaceholder =
      givenUrl &&
      isLoopback(givenUrl) &&
      isDid(account) &&
      (await this.resolve(account).catch(asProblem)) instanceof Problem;
    if (isPlaceholder) {
      const message = `No record can be found. ${found.message}`;
      section.add(
        id,
        'warn',
        new Unpublished(message, "Give the service your account's DID, then run `xrpc-router publish`."),
      );
    } else section.add(id, givenUrl && found instanceof Unpublished ? 'warn' : 'fail', found);
    return undefined;
  }

  async #feedRecord(uri: string): Promise<FeedRecord> {
    const [did, collection, rkey] = uri.slice('at://'.length).split('/');
    if (isDid(did) && collection === FEED_COLLECTION && rkey) {
      return readFeedRecord(this.#client, await this.resolve(did), rkey);
    }
    throw new Problem(
      'Bluesky never asks for a feed by such a URI.',
      `Name it at://<account's DID>/${FEED_COLLECTION}/<name>.`,
    );
  }

  /** Checks that the record names the service at which the feed was found. */
  async #checkRecordDid(
    section: Section,
    record: FeedRecord,
    generator: FeedServer | undefined,
  ): Promise<void> {
    const pass = () => section.pass('feed.record', `${quote(record.displayName)} points at ${record.did}.`);
    if (!generator || record.did === generator.did) return pass();
    // A server may have several DIDs, so compare the endpoints too.
    const endpoint = await this.resolve(record.did)
      .then((document) => endpointOf(document, FEED_SERVICE))
      .catch(asProblem);
    if (endpoint instanceof URL && isSameServer(endpoint, generator.url)) return pass();

    const isLocalCopy = isLoopback(generator.url) && endpoint instanceof URL && !isLoopback(endpoint);
    section[isLocalCopy ? 'warn' : 'fail'](
      'feed.record',
      `The record points at ${record.did}, but this service is ${generator.did}.`,
      'To move the feed to this service, run `xrpc-router publish feed` again.',
    );
  }
}
