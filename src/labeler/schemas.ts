// The methods of a labeler, written out so that users need no package of Bluesky's lexicons.
// Two tests compare them with the real lexicons, and list each difference: test/lexicon/written-schemas.test.ts, and
// for `emitEvent`, test/network/written-schemas.test.ts.
import type { Did } from '@atcute/lexicons';
import * as v from '@atcute/lexicons/validations';

import type { Label } from './label.ts';

type Json<TSchema = v.ObjectSchema> = { type: 'lex'; schema: TSchema };
/** An object schema whose values have the type `T`. */
type ObjectOf<T> = v.ObjectSchema<{}> & v.BaseSchema<T>;

export const LABELS = 'com.atproto.label.subscribeLabels#labels';
export const LABEL_EVENT = 'tools.ozone.moderation.defs#modEventLabel';

export type LabelsMessage =
  | { $type: typeof LABELS; seq: number; labels: Label[] }
  | { $type: 'com.atproto.label.subscribeLabels#info'; name: string; message?: string };

/** The lexicon's union is open, so a report can also be of another kind of subject, such as a chat message. */
export type Subject =
  | { $type: 'com.atproto.admin.defs#repoRef'; did: Did }
  | { $type: 'com.atproto.repo.strongRef'; uri: string; cid: string };

export interface ReportInput {
  /** Such as `com.atproto.moderation.defs#reasonSpam`. */
  reasonType: string;
  /** The reporter's own words. */
  reason?: string;
  subject: Subject;
  modTool?: { name: string; meta?: Record<string, unknown> };
}

export interface EventInput {
  event: { $type: string; createLabelVals: string[]; negateLabelVals: string[]; durationInHours?: number };
  subject: Subject;
  subjectBlobCids?: string[];
  createdBy: Did;
}

const typed = <TShape extends Record<string, v.BaseSchema>>($type: string, shape: TShape) =>
  v.object({ $type: v.optional(v.literal($type)), ...shape });
const json = <T>(shape: Record<string, v.BaseSchema>) =>
  ({ type: 'lex', schema: v.object(shape) }) as Json<never> as Json<ObjectOf<T>>;

export const label: v.ObjectSchema = typed('com.atproto.label.defs#label', {
  ver: v.optional(v.integer()),
  src: v.didString(),
  uri: v.genericUriString(),
  cid: v.optional(v.cidString()),
  val: v.constrain(v.string(), [v.stringLength(0, 128)]),
  neg: v.optional(v.boolean()),
  cts: v.datetimeString(),
  exp: v.optional(v.datetimeString()),
  sig: v.optional(v.bytes()),
});

const subject = v.variant([
  typed('com.atproto.admin.defs#repoRef', { did: v.didString() }),
  typed('com.atproto.repo.strongRef', { uri: v.resourceUriString(), cid: v.cidString() }),
]);

export type SubscribeLabels = v.XRPCSubscriptionMetadata<
  ObjectOf<{ cursor?: number }>,
  ObjectOf<LabelsMessage>
>;

export const subscribeLabels = v.subscription('com.atproto.label.subscribeLabels', {
  params: v.object({ cursor: v.optional(v.integer()) }),
  message: v.variant([
    typed(LABELS, { seq: v.integer(), labels: v.array(label) }),
    typed('com.atproto.label.subscribeLabels#info', { name: v.string(), message: v.optional(v.string()) }),
  ]),
}) as unknown as SubscribeLabels;

export interface QueryParams {
  uriPatterns: string[];
  sources?: string[];
  limit: number;
  cursor?: string;
}

export const queryLabels = v.query('com.atproto.label.queryLabels', {
  params: v.object({
    uriPatterns: v.constrain(v.array(v.string()), [v.arrayLength(1)]),
    sources: v.optional(v.array(v.didString())),
    limit: v.optional(v.constrain(v.integer(), [v.integerRange(1, 250)]), 50),
    cursor: v.optional(v.string()),
  }),
  output: json({ cursor: v.optional(v.string()), labels: v.array(label) }),
}) as unknown as v.XRPCQueryMetadata<ObjectOf<QueryParams>, Json>;

const report = {
  reasonType: v.string(),
  reason: v.optional(v.constrain(v.string(), [v.stringLength(0, 20_000), v.stringGraphemes(0, 2000)])),
  subject,
};

export const createReport: v.XRPCProcedureMetadata<null, Json<ObjectOf<ReportInput>>, Json> = v.procedure(
  'com.atproto.moderation.createReport',
  {
    params: null,
    input: json<ReportInput>({
      ...report,
      modTool: v.optional(v.object({ name: v.string(), meta: v.optional(v.unknown()) })),
    }),
    output: json({ ...report, id: v.integer(), reportedBy: v.didString(), createdAt: v.datetimeString() }),
  },
);

const event = {
  event: v.variant([
    typed(LABEL_EVENT, {
      comment: v.optional(v.string()),
      createLabelVals: v.array(v.string()),
      negateLabelVals: v.array(v.string()),
      durationInHours: v.optional(v.integer()),
    }),
  ]),
  subject,
  subjectBlobCids: v.optional(v.array(v.cidString())),
  createdBy: v.didString(),
};

export const emitEvent: v.XRPCProcedureMetadata<null, Json<ObjectOf<EventInput>>, Json> = v.procedure(
  'tools.ozone.moderation.emitEvent',
  {
    params: null,
    input: json<EventInput>(event),
    output: json({ ...event, id: v.integer(), createdAt: v.datetimeString() }),
  },
);
