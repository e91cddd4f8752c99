import type { Rule, SchemaNode } from './walk.ts';

const LATE_DAY = /^\d{4}-\d\d-(29|30|31)/;

export const realDay: Rule = (value) => {
  const match = typeof value === 'string' && LATE_DAY.exec(value);
  // Given a day past the end of its month, an engine either moves to the next month or makes an invalid date.
  return match && new Date(match[0]).getUTCDate() !== Number(match[1])
    ? `the calendar has no ${match[0]}`
    : undefined;
};

const plainObject: Rule = (value) => {
  const { $bytes, $link, $type } = value as Record<string, unknown>;
  return Array.isArray(value) || $bytes !== undefined || $link !== undefined || $type === 'blob'
    ? 'it must be an object, and not an array, bytes, a link or a blob'
    : undefined;
};

// The validators refuse a legacy blob too, but do not say why.
const typedBlob: Rule = (value) =>
  (value as { cid?: unknown }).cid === undefined
    ? undefined
    : 'a blob must have a $type, a ref, a mimeType and a size, and not the cid of a legacy blob';

/** What `strict` asks of a value beyond what its schema checks. */
export function strictRuleFor({ type, format }: SchemaNode): Rule | undefined {
  if (type === 'unknown') return plainObject;
  if (type === 'blob') return typedBlob;
  return format === 'datetime' ? realDay : undefined;
}
