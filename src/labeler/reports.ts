import type { VerifiedJwt } from '../auth/index.ts';
import { type AuthHook, json, type XRPCRouter } from '../index.ts';
import { createReport } from './schemas.ts';
import type { LabelerOptions } from './types.ts';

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
