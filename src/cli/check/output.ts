// Formats a report as text or JSON. Every message goes through `safe`, since it may quote the service.
import { plural, printable } from '../command.ts';
import { type Report, type Result, shorten, type Status } from './report.ts';

const safe = (text: string) => printable(shorten(text, 800).toWellFormed());

export function toJson(target: string, report: Report): string {
  const checks = report.sections.flatMap(({ kind, subject, results }) =>
    results.map(({ id, status, message, fix, reason }) => ({
      kind,
      subject: safe(subject),
      id,
      status,
      reason: reason ?? null,
      message: safe(message),
      fix: fix === undefined ? null : safe(fix),
    })),
  );
  return JSON.stringify(
    { version: 1, target: safe(target), ok: report.count('fail') === 0, checks },
    null,
    2,
  );
}

const [BOLD, DIM] = [1, 2];
const COLORS: Record<Status, number> = { pass: 32, warn: 33, fail: 31, skip: DIM };
const NAME_COLUMNS = 12;
const INDENT = ' '.repeat('  pass  '.length + NAME_COLUMNS);

/** A word longer than a line stays whole, so that a URL can be copied. */
function wrap(text: string, columns: number): string[] {
  const lines: string[] = [];
  for (const word of safe(text).split(/ +/)) {
    const last = lines.at(-1);
    if (last !== undefined && last.length + word.length < columns) lines[lines.length - 1] += ` ${word}`;
    else lines.push(word);
  }
  return lines;
}

export function toText(
  report: Report,
  { hasColor, columns }: { hasColor: boolean; columns: number },
): string {
  const paint = (code: number, text: string) => (hasColor ? `\x1b[${code}m${text}\x1b[0m` : text);
  const width = Math.max(columns - INDENT.length, 20);
  const row = ({ id, status, message, fix }: Result) => {
    const steps = fix === undefined ? [] : wrap(fix, width - 2);
    const lines = [...wrap(message, width), ...steps.map((line, at) => `${at === 0 ? '→' : ' '} ${line}`)];
    const name = id.split('.')[1]!.padEnd(NAME_COLUMNS);
    const word = status === 'fail' ? 'FAIL' : status;
    return `  ${paint(COLORS[status], word)}  ${paint(DIM, name)}${lines.join(`\n${INDENT}`)}`;
  };
  const sections = report.sections.map(({ kind, subject, results }) => {
    const title = `${paint(BOLD, kind[0]!.toUpperCase() + kind.slice(1))} ${safe(subject)}`;
    return [title, ...results.map(row)].join('\n');
  });

  const [failed, warned, skipped] = [report.count('fail'), report.count('warn'), report.count('skip')];
  const counts = [
    failed > 0 && paint(COLORS.fail, `${failed} failed`),
    `${report.count('pass')} passed`,
    warned > 0 && paint(COLORS.warn, plural(warned, 'warning')),
    skipped > 0 && `${skipped} skipped`,
  ];
  const isUnpublished = report.results.some(({ reason }) => reason === 'unpublished');
  const note = isUnpublished ? ' Not all of it is published yet.' : '';
  return [...sections, `${counts.filter(Boolean).join(', ')}.${note}`].join('\n\n');
}
