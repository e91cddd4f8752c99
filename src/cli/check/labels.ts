// Judges labels, and the definitions that Bluesky's app needs to show them.
import type { FoundPublicKey } from '@atcute/crypto';

import { type Label, verifyLabel } from '../../labeler/index.ts';
import { isInForce } from '../../labeler/internal.ts';
import { isGlobalValue } from '../bluesky.ts';
import { plural } from '../command.ts';
import type { LabelerPolicies } from './records.ts';
import { quote, type Section } from './report.ts';

export interface Sample {
  /** From the stream, oldest first. */
  labels: Label[];
  /** True if the stream was read to its end, so that `labels` ends with the labeler's newest. */
  isComplete: boolean;
  /** From queryLabels. */
  queried: Label[];
}

const CUSTOM_VALUE = /^[a-z-]+$/;

function list(values: string[]): string {
  const unique = [...new Set(values)];
  return (
    unique.slice(0, 3).map(quote).join(', ') + (unique.length > 3 ? ` and ${unique.length - 3} more` : '')
  );
}

export function checkDefinitions(section: Section, policies: LabelerPolicies): void {
  const { labelValues, labelValueDefinitions: definitions = [] } = policies;
  const defined = new Set(definitions.map(({ identifier }) => identifier));
  const listed = new Set(labelValues);
  const where = (test: (definition: (typeof definitions)[number]) => boolean) =>
    definitions.filter(test).map(({ identifier }) => identifier);

  const faults: [values: string[], fault: string, fix: string][] = [
    [
      where(({ identifier }) => !CUSTOM_VALUE.test(identifier) && !isGlobalValue(identifier)),
      'The app ignores the definition of',
      'Use only a to z and hyphens: no capital, digit, space or underscore.',
    ],
    [
      labelValues.filter((value) => !isGlobalValue(value) && !defined.has(value)),
      'There is no definition of',
      'Add each to labelValueDefinitions.',
    ],
    [
      where(({ identifier }) => !listed.has(identifier)),
      'labelValues leaves out',
      'Add each to labelValues.',
    ],
    [where(({ locales }) => locales.length === 0), 'There is no name for', 'Give each definition a locale.'],
    [
      where(({ severity, blurs }) => severity === 'none' && blurs === 'none'),
      'The app shows no badge for',
      'For a badge, set the severity to "inform" or "alert".',
    ],
  ];
  const found = faults.filter(([values]) => values.length > 0);
  for (const [values, fault, fix] of found) {
    section.warn('labeler.definitions', `${fault} ${list(values)}.`, fix);
  }
  if (found.length > 0) return;
  if (listed.size > 0) section.pass('labeler.definitions', `It declares ${plural(listed.size, 'value')}.`);
  else section.warn('labeler.definitions', 'It declares no value.', 'Add its labels to the record.');
}

/** A fault that only old labels have is a warning, since a stream keeps its past mistakes. */
function severityOf(bad: Label[], all: Label[], { isComplete }: Sample): 'fail' | 'warn' {
  return bad.length === all.length || (isComplete && bad.at(-1) === all.at(-1)) ? 'fail' : 'warn';
}

export function checkLabels(section: Section, sample: Sample, did: string): void {
  const id = 'labeler.labels';
  const { labels } = sample;
  const share = (bad: Label[]) => `${bad.length} of ${plural(labels.length, 'label')}`;

  const foreign = labels.filter(({ src }) => src !== did);
  if (foreign.length > 0) {
    const message = `The src of ${share(foreign)} is ${list(foreign.map(({ src }) => src))}.`;
    return section[severityOf(foreign, labels, sample)](id, message, `Set the labeler's DID to ${did}.`);
  }
  const unmatched = labels.filter(({ uri }) => !/^(?:at:\/\/did:[^/]+\/.|did:)/.test(uri));
  if (unmatched.length > 0) {
    return section[severityOf(unmatched, labels, sample)](
      id,
      `Bluesky cannot match the subject of ${share(unmatched)}, such as ${quote(unmatched.at(-1)!.uri)}.`,
      'Label an account by its bare DID, and a record by an at:// URI with a DID in it.',
    );
  }
  if (sample.isComplete && !labels.some(isInForce)) {
    return section.warn(id, 'Every label is a negation, or has expired.', 'See how neg and exp are set.');
  }
  section.pass(id, `Read ${plural(labels.length, 'label')}, all well formed.`);
}

export async function checkSignatures(section: Section, sample: Sample, key: FoundPublicKey): Promise<void> {
  const id = 'labeler.signatures';
  const { labels, queried, isComplete } = sample;
  const badOf = async (all: Label[]) => {
    const fits = await Promise.all(all.map((label) => verifyLabel(label, key).catch(() => false)));
    return all.filter((_, at) => !fits[at]);
  };
  const bad = await badOf(labels);
  if (bad.length === 0) return section.pass(id, 'Every signature fits the published key.');

  // The start of a long stream may be from before a change of key, and queryLabels then signs with the new one.
  const hasRightKey = queried.length > 0 && (await badOf(queried)).length === 0;
  const status = hasRightKey && !isComplete ? 'warn' : severityOf(bad, labels, sample);
  const share = `${bad.length} of ${plural(labels.length, 'label')}`;
  if (bad.every(({ sig }) => !sig)) {
    return section[status](id, `There is no signature on ${share}.`, 'Sign each label.');
  }
  section[status](
    id,
    `The signature on ${share} does not fit the published key.`,
    status === 'warn' || hasRightKey
      ? 'They may be from before a change of key. Send again those that should still count.'
      : "Publish the service's key with `xrpc-router publish labeler`, or give the service the published one. " +
          'Sign the CBOR of just the fields that are sent, with a low S.',
  );
}

export function checkValues(section: Section, sample: Sample, policies: LabelerPolicies): void {
  const id = 'labeler.values';
  const shown = new Set(policies.labelValueDefinitions?.map(({ identifier }) => identifier));
  const latest = new Map<string, Label>();
  for (const label of sample.labels) {
    const key = `${label.uri} ${label.val}`;
    latest.delete(key);
    latest.set(key, label);
  }
  const labels = [...latest.values()].filter(isInForce);
  const bad = labels.filter(({ val }) => !isGlobalValue(val) && !(CUSTOM_VALUE.test(val) && shown.has(val)));
  if (bad.length === 0) return section.pass(id, 'Every value in use is declared.');
  section[sample.isComplete ? severityOf(bad, labels, sample) : 'warn'](
    id,
    `The app will not show ${list(bad.map(({ val }) => val))}, for want of a usable definition.`,
    'Define each value, in a to z and hyphens, and run `xrpc-router publish labeler`. A label takes the identifier, ' +
      'not the name.',
  );
}
