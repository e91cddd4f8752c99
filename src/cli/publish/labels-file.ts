import { statSync } from 'node:fs';

import { isLanguageCode, isNsid } from '@atcute/lexicons/syntax';

import { suggest } from '../../base/index.ts';
import { isObject } from '../../lexicon/internal.ts';
import { isGlobalValue, lengthFault, MAX_GRAPHEMES } from '../bluesky.ts';
import { CommandError } from '../command.ts';
import { readJsonSource } from '../project/json-source.ts';
import type { Path } from '../project/lexicon.ts';
import { Problems } from '../project/problems.ts';
import type { Fields } from './pds.ts';
import { NOTHING_PUBLISHED } from './terminal.ts';

type ReportFault = (path: Path, message: string) => void;
type Check = (value: unknown, path: Path, report: ReportFault) => void;

interface Policies {
  labelValues?: string[];
  labelValueDefinitions?: { identifier: string }[];
}

const text =
  (faultIn: (value: string) => string | false | undefined): Check =>
  (value, path, report) => {
    const fault = typeof value === 'string' ? faultIn(value) : 'must be a string';
    if (fault) report(path, fault);
  };
const oneOf = (...choices: string[]) =>
  text((value) => !choices.includes(value) && `cannot be "${value}"${suggest(value, choices)}`);
const boolean: Check = (value, path, report) => {
  if (typeof value !== 'boolean') report(path, 'must be true or false, without quotes');
};
const listOf =
  (item: Check, { mayBeEmpty = true } = {}): Check =>
  (value, path, report) => {
    if (!Array.isArray(value)) return report(path, 'must be a list in [ ]');
    if (value.length === 0 && !mayBeEmpty) report(path, 'must have at least one entry');
    value.forEach((member, index) => item(member, [...path, index], report));
  };
const object =
  (required: Record<string, Check>, optional: Record<string, Check> = {}): Check =>
  (value, path, report) => {
    const checks = new Map(Object.entries({ ...required, ...optional }));
    const names = [...checks.keys()];
    if (!isObject(value)) return report(path, `must be an object with ${names.join(', ')}`);
    for (const key of Object.keys(required)) if (!(key in value)) report([...path, key], 'is missing');
    for (const [key, field] of Object.entries(value)) {
      const check = checks.get(key);
      if (check) check(field, [...path, key], report);
      else if (!key.startsWith('$')) report([...path, key], `is no field here${suggest(key, names)}`);
    }
  };

const labelValue = text(
  (value) =>
    (!/^\S+$/.test(value) || Buffer.byteLength(value) > 128) && 'must be 1 to 128 bytes, with no space',
);
const locale = object({
  lang: text((value) => !isLanguageCode(value) && 'must be a language tag like "en" or "pt-BR"'),
  name: text((value) => lengthFault(value, MAX_GRAPHEMES.labelName)),
  description: text((value) => lengthFault(value, MAX_GRAPHEMES.labelDescription)),
});
const definition = object(
  {
    identifier: text(
      (value) =>
        !/^[a-z-]{1,100}$/.test(value) && 'must be 1 to 100 of a-z and -, or Bluesky ignores the label',
    ),
    severity: oneOf('inform', 'alert', 'none'),
    blurs: oneOf('content', 'media', 'none'),
    locales: listOf(locale, { mayBeEmpty: false }),
  },
  { defaultSetting: oneOf('ignore', 'warn', 'hide'), adultOnly: boolean },
);
const OPTIONAL = {
  reasonTypes: listOf(
    text(
      (value) =>
        !(value.includes('#') && isNsid(value.split('#')[0])) &&
        'must be a full name like "com.atproto.moderation.defs#reasonSpam"',
    ),
  ),
  subjectTypes: listOf(oneOf('account', 'record', 'chat')),
  subjectCollections: listOf(text((value) => !isNsid(value) && 'must be an NSID like "app.bsky.feed.post"')),
  labels: object({ values: listOf(object({ val: labelValue })) }),
};
const serviceRecord = object(
  { policies: object({}, { labelValues: listOf(labelValue), labelValueDefinitions: listOf(definition) }) },
  // A file may be a copy of the published record, with its date.
  { ...OPTIONAL, createdAt: () => {} },
);

/** The record's fields that come from the file. A field that the file lacks is removed from the record. */
export const FILE_FIELDS: readonly string[] = ['policies', ...Object.keys(OPTIONAL)];

/** Gives the label values, which are those of the definitions unless the file lists them. */
function checkValues(
  { labelValues, labelValueDefinitions = [] }: Policies,
  error: ReportFault,
  warn: ReportFault,
): string[] {
  const defined = labelValueDefinitions.map(({ identifier }) => identifier);
  defined.forEach((value, index) => {
    const path = ['policies', 'labelValueDefinitions', index, 'identifier'];
    if (defined.indexOf(value) < index) error(path, `"${value}" is defined twice. Remove one`);
    else if (labelValues?.includes(value) === false) {
      error(path, `"${value}" is not in labelValues. Add it, or leave labelValues out`);
    }
  });
  labelValues?.forEach((value, index) => {
    const path = ['policies', 'labelValues', index];
    if (labelValues.indexOf(value) < index) error(path, `"${value}" is listed twice. Remove one`);
    else if (!isGlobalValue(value) && !defined.includes(value)) {
      warn(path, `"${value}" has no definition in labelValueDefinitions, so apps will not show it`);
    }
  });
  return labelValues ?? defined;
}

/** Gives the record's fields. Prints every mistake in the file with its position, and throws if there is any. */
export function readLabelsFile(file: string): Fields {
  if (!statSync(file, { throwIfNoEntry: false })?.isFile()) {
    throw new CommandError(
      `there is no file at ${file}. Name another with --labels, or write one like { "policies": { "labelValues": ["!warn"] } }`,
    );
  }
  const problems = new Problems();
  const source = readJsonSource(file, problems);
  const error: ReportFault = (path, message) => problems.error(source!.locate(path), message);
  const warn: ReportFault = (path, message) => problems.warn(source!.locate(path), message);
  if (source) serviceRecord(source.value, [], error);
  if (problems.errorCount > 0) problems.report(NOTHING_PUBLISHED);

  const written = source!.value as Fields & { policies: Policies; labels?: Fields };
  const labelValues = checkValues(written.policies, error, warn);
  problems.report(NOTHING_PUBLISHED);
  return {
    ...Object.fromEntries(Object.entries(written).filter(([key]) => FILE_FIELDS.includes(key))),
    policies: { labelValues, ...written.policies },
    ...(written.labels && { labels: { $type: 'com.atproto.label.defs#selfLabels', ...written.labels } }),
  };
}
