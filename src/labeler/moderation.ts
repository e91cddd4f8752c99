// The two optional methods that take a service token: reports from users, and label events from moderators.
import type { Did } from '@atcute/lexicons';

import type { VerifiedJwt } from '../auth/index.ts';
import {
  type AuthContext,
  type AuthHook,
  ForbiddenError,
  InvalidRequestError,
  json,
  type XRPCRouter,
} from '../index.ts';
import { InvalidLabelError, type NewLabel } from './label.ts';
import { createReport, emitEvent, type EventInput, LABEL_EVENT } from './schemas.ts';
import type { Labeler, LabelerOptions } from './types.ts';

const MAX_VALUES = 100;

function labelsOf({ event, subject }: EventInput): NewLabel[] {
  const refuse = (message: string) => new InvalidRequestError({ message });
  if (event.$type !== LABEL_EVENT) throw refuse(`this labeler takes only events of the type ${LABEL_EVENT}`);
  const { createLabelVals, negateLabelVals, durationInHours } = event;
  const count = createLabelVals.length + negateLabelVals.length;
  if (count === 0 || count > MAX_VALUES) {
    throw refuse(`an event must create or negate 1 to ${MAX_VALUES} labels`);
  }
  if (durationInHours !== undefined && durationInHours < 0) {
    throw refuse('durationInHours must not be negative');
  }

  const isAccount = subject.$type === 'com.atproto.admin.defs#repoRef';
  if (!isAccount && subject.$type !== 'com.atproto.repo.strongRef') {
    throw refuse('subject must be an account or a record');
  }
  const target = isAccount ? { uri: subject.did } : { uri: subject.uri, cid: subject.cid };
  const exp = durationInHours ? new Date(Date.now() + durationInHours * 3_600_000) : undefined;
  return [
    ...createLabelVals.map((val) => ({ ...target, val, exp })),
    ...negateLabelVals.map((val) => ({ ...target, val, neg: true })),
  ];
}

/** Serves the label events of Ozone's `emitEvent`. */
export function addLabelEvents(
  labeler: Labeler,
  auth: AuthHook<VerifiedJwt>,
  { moderators, rateLimit }: LabelerOptions,
): void {
  const isModerator = typeof moderators === 'function' ? moderators : (did: Did) => moderators!.includes(did);
  async function moderatorAuth(call: AuthContext): Promise<VerifiedJwt> {
    const token = await auth(call);
    if (await isModerator(token.issuer)) return token;
    throw new ForbiddenError({ message: `${token.issuer} is not a moderator of this labeler` });
  }

  labeler.router.addProcedure(emitEvent, {
    auth: Object.assign(moderatorAuth, { security: auth.security }),
    rateLimit,
    async handler({ input, credentials }) {
      const results = await labeler.addAll(labelsOf(input)).catch((error: unknown) => {
        throw error instanceof InvalidLabelError
          ? new InvalidRequestError({ message: error.message })
          : error;
      });
      const { event, subject, subjectBlobCids = [] } = input;
      const id = Math.max(...results.map((result) => result?.seq ?? 0));
      return json({
        id,
        event,
        subject,
        subjectBlobCids,
        createdBy: credentials.issuer,
        createdAt: new Date().toISOString(),
      });
    },
  });
}

let lastReportId = 0;

/** Serves `createReport`. */
export function addReports(
  router: XRPCRouter,
  auth: AuthHook<VerifiedJwt>,
  { onReport, rateLimit }: LabelerOptions,
): void {
  router.addProcedure(createReport, {
    auth,
    rateLimit,
    async handler({ input: { reasonType, reason, subject, modTool }, credentials, context, waitUntil }) {
      const report = {
        reasonType,
        reason,
        subject,
        reportedBy: credentials.issuer,
        createdAt: new Date().toISOString(),
      };
      const id = await onReport!({ ...report, modTool, context, waitUntil });
      const hasId = typeof id === 'bigint' || Number.isSafeInteger(id);
      return json({
        ...report,
        id: hasId ? Number(id) : (lastReportId = Math.max(lastReportId + 1, Date.now())),
      });
    },
  });
}
