import type { PrivateKey } from '@atcute/crypto';
import type { Did } from '@atcute/lexicons';

import type { ServiceJwtVerifierOptions, VerifiedJwt } from '../auth/index.ts';
import type { Promisable } from '../base/index.ts';
import type { EventStore } from '../events/index.ts';
import type { GroupOptions, WaitUntil, XRPCRouter, XRPCRouterOptions } from '../index.ts';
import type { SqliteDatabase, SqliteHandle } from '../storage/index.ts';
import type { PostgresPool } from '../storage/internal.ts';
import type { Label, NewLabel } from './label.ts';
import type { ReportInput } from './schemas.ts';
import type { ImportResult } from './skyware.ts';
import type { LabelResult } from './writer.ts';

export interface Report<TContext = unknown> extends ReportInput {
  /** The account that signed the call. */
  reportedBy: Did;
  createdAt: string;
  context: TContext;
  waitUntil: WaitUntil;
}

export interface LabelerOptions<TContext = unknown> extends XRPCRouterOptions<TContext> {
  /** The labeler's account, or a did:web, whose document is then served too. Bluesky shows only an account's labels. */
  did: string;
  /** Its `#atproto_label` key: a `PrivateKey` of @atcute/crypto, a private multikey, or a k256 key in hex. */
  key: PrivateKey | string;
  /** Holds the index: a SQLite handle, a Durable Object's `ctx.storage`, or a Postgres pool. Each labeler needs its own. */
  db: SqliteHandle | PostgresPool;
  /** Holds the log. Default: a store in `db`. */
  store?: EventStore | undefined;
  /**
   * How long a request may take, as on the router, and how long a call to `db` or `store` may take.
   * 0 is no limit for either. Default: no limit for a request, and 10 for a call to `db` or `store`.
   */
  timeoutSeconds?: number | undefined;
  /**
   * How long a call to `db` or `store` may take, whatever `timeoutSeconds` says. 0 is no limit.
   * @deprecated Use `timeoutSeconds`.
   */
  storeSeconds?: number | undefined;
  /** Turns on `createReport`. It may return the report's number, which is otherwise made from the clock. */
  onReport?: ((report: Report<NoInfer<TContext>>) => unknown) | undefined;
  /** Turns on the label events of `tools.ozone.moderation.emitEvent`, for these accounts. */
  moderators?: readonly string[] | ((did: Did) => Promisable<boolean>) | undefined;
  /** The rate limit of `createReport` and `emitEvent`. */
  rateLimit?: GroupOptions<VerifiedJwt, NoInfer<TContext>>['rateLimit'];
  /** How the tokens of `createReport` and `emitEvent` are verified. */
  verifierOptions?: Omit<ServiceJwtVerifierOptions, 'acceptAudiences'> | undefined;
}

/** A call that writes resolves once its labels are stored, and throws a `TypeError` if one of them is not valid. */
export interface Labeler<TContext = unknown> {
  /** Serves the labels. More methods can be added to it. */
  readonly router: XRPCRouter<TContext>;
  /** The did:key that the labeler's DID document must have as `#atproto_label`. */
  readonly publicKey: string;
  /** Signs and sends a label, unless it is there already with the same `cid` and `exp`. */
  add(label: Omit<NewLabel, 'neg'>): Promise<LabelResult>;
  /** Takes a label back. Gives `undefined`, and sends nothing, if the subject has never had it. */
  negate(label: Pick<NewLabel, 'uri' | 'val'>): Promise<LabelResult | undefined>;
  /** Adds and negates in order, with few commits. If it fails part of the way, it is safe to call again. */
  addAll(labels: Iterable<NewLabel>): Promise<(LabelResult | undefined)[]>;
  /** The labels that a subject has now: not negated, and not expired. */
  labelsOf(uri: string): Promise<Label[]>;
  /**
   * Brings in a database of @skyware/labeler with its sequence numbers and signatures, before this labeler has made
   * labels of its own. A second call resumes where the first stopped.
   */
  importSkyware(db: SqliteDatabase): Promise<ImportResult>;
}
