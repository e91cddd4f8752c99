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
import { checkLabelServer } from './labeler.ts';
import { checkDefinitions, checkLabels, checkSignatures, checkValues } from './labels.ts';
import { type FeedRecord, readFeedRecord, readLabelerPolicies } from './records.ts';
import { asProblem, Problem, quote, type Report, type Section, Unpublished } from './report.ts';
import { checkEndpoint, checkServer } from './service.ts';
import { SkeletonReader } from './skeleton.ts';

/** The server at which a feed was found, and the DID that it gave as its own. */
interface Generator {
  url: URL;
  did: string;
}

function once<T>(known: Map<string, T>, key: string, make: () => T): T {
  if (!known.has(key)) known.set(key, make());
  return known.get(key)!;
}

/** Follows a feed or a labeler from its record to its server, as Bluesky does. What they share is asked for once. */
export class Examiner {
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
    return once(this.#documents, did, () => resolveDid(this.#client, did));
  }

  /** Uses this document in place of the published one. */
  assume(document: DidDocument): void {
    this.#documents.set(document.id, Promise.resolve(document));
  }

  /** Gives whether it answers. */
  server({ origin }: URL): Promise<boolean> {
    return once(this.#servers, origin, () =>
      checkServer(this.#client, this.#report.section('service', origin), origin),
    );
  }

  describe({ origin }: URL): Promise<Description | Problem> {
    return once(this.#descriptions, origin, () => describeFeeds(this.#client, origin).catch(asProblem));
  }

  async feedEndpoint(section: Section, did: string, typed?: URL): Promise<URL | undefined> {
    const document = await section.attempt('did.document', () => this.resolve(did));
    const endpoint =
      document && (await section.attempt('did.endpoint', () => endpointOf(document, FEED_SERVICE)));
    if (endpoint) checkEndpoint(section, endpoint, typed);
    return endpoint;
  }

  /** With `generator`, that server is tested whether or not the feed is published. */
  async feed(uri: string, generator?: Generator): Promise<void> {
    const section = this.#report.section('feed', uri);
    const record = await this.#record(section, 'feed.record', generator?.url, () => this.#feedRecord(uri));
    if (record) await this.#checkPointer(section, record, generator);

    const url = generator?.url ?? (record && (await this.feedEndpoint(section, record.did)));
    if (!url) return;
    if (!(await this.server(url))) return section.skip('feed.skeleton', 'Its server does not answer.');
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

  /** With `typed`, that server is tested whether or not the labeler is published, or its DID known. */
  async labeler(did: string | undefined, typed?: URL): Promise<void> {
    const section = this.#report.section('labeler', did ?? typed!.origin);
    const read = async () => readLabelerPolicies(this.#client, await this.resolve(did!));
    if (!did) {
      section.skip('labeler.record', 'No label names its account.', "Check the account's handle too.");
    }
    const policies = did ? await this.#record(section, 'labeler.record', typed, read) : undefined;
    if (policies) {
      section.pass('labeler.record', `The ${LABELER_COLLECTION} record is valid.`);
      checkDefinitions(section, policies);
    }

    const document = did ? await this.resolve(did).catch(() => undefined) : undefined;
    let key: FoundPublicKey | undefined;
    let endpoint: URL | undefined;
    // With neither a record nor a service, publishing has not begun, and that has been said.
    if (document && (policies || entryOf(document.service, LABELER_SERVICE.id))) {
      key = await section.attempt('labeler.key', () => labelKeyOf(document));
      if (key) section.pass('labeler.key', 'The DID document has an #atproto_label key.');
      endpoint = await section.attempt('did.endpoint', () => endpointOf(document, LABELER_SERVICE));
      if (endpoint) checkEndpoint(section, endpoint, typed);
    }

    const url = typed ?? endpoint;
    if (!url) return;
    if (!(await this.server(url))) return section.skip('labeler.stream', 'Its server does not answer.');
    const sample = await checkLabelServer(this.#client, section, url.origin);
    if (!sample || !did) return;
    checkLabels(section, sample, did);
    if (key) await checkSignatures(section, sample, key);
    else section.skip('labeler.signatures', 'There is no published key to check them with.');
    if (policies) checkValues(section, sample, policies);
  }

  /** A server found by its URL need not be published yet, and on this machine its account may be a placeholder. */
  async #record<T>(
    section: Section,
    id: string,
    typed: URL | undefined,
    read: () => Promise<T>,
  ): Promise<T | undefined> {
    const found = await read().catch(asProblem);
    if (!(found instanceof Problem)) return found;
    const account = section.subject.replace(/^at:\/\/([^/]+).*/, '$1');
    const isPlaceholder =
      typed &&
      isLoopback(typed) &&
      isDid(account) &&
      (await this.resolve(account).catch(asProblem)) instanceof Problem;
    if (isPlaceholder) {
      const message = `No record can be found. ${found.message}`;
      section.add(
        id,
        'warn',
        new Unpublished(message, "Give the service your account's DID, then run `xrpc-router publish`."),
      );
    } else section.add(id, typed && found instanceof Unpublished ? 'warn' : 'fail', found);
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

  async #checkPointer(section: Section, record: FeedRecord, generator: Generator | undefined): Promise<void> {
    const pass = () => section.pass('feed.record', `${quote(record.displayName)} points at ${record.did}.`);
    if (!generator || record.did === generator.did) return pass();
    // A server may go by several DIDs.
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
