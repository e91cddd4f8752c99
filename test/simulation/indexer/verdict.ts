import { subjectOf } from './rows.ts';

function bySubject(rows) {
  const groups = new Map();
  for (const row of rows) groups.set(subjectOf(row), [...(groups.get(subjectOf(row)) ?? []), row]);
  return groups;
}

/**
 * Compares the table with the history. A row may be missing only if a server no longer had its event, and repeated
 * only after a report or from Tap. A report is itself a problem if the plan gave no reason for it.
 */
export function judge({ setup, mayLoseCursor, mayReplay }, network, rows, errors) {
  const codes = new Set(errors.map(({ code }) => code));
  const { excuses } = network;
  const expected = network.expectedRows();
  const present = new Set(rows);

  const missing = expected.filter((row) => !present.has(row));
  const reportable = missing.filter((row) => !excuses.has(row) || excuses.get(row));
  const repeated = rows.filter((row, index) => rows.indexOf(row) < index);
  const mayRepeat = setup.source === 'tap' || codes.has('Replayed') || codes.has('CursorLost');
  // Repeats may go back, but must end in the right order, or an old version of a record would stay.
  const lastCalls = bySubject(
    rows.filter((row, index) => rows.lastIndexOf(row) === index && expected.includes(row)),
  );
  const disordered = [...bySubject(expected.filter((row) => present.has(row)))]
    .filter(([subject, ordered]) =>
      repeated.length > 0
        ? lastCalls.get(subject).at(-1) !== ordered.at(-1)
        : `${lastCalls.get(subject)}` !== `${ordered}`,
    )
    .map(([subject]) => `[${bySubject(rows).get(subject)}]`);

  const problems = Object.entries({
    lost: reportable.filter((row) => !codes.has(excuses.get(row) ?? 'never')),
    repeated: mayRepeat ? [] : repeated,
    invented: rows.filter((row) => !expected.includes(row)),
    'out of order': disordered,
    'false alarm': errors
      .filter(({ code }) => (code === 'CursorLost' && !mayLoseCursor) || (code === 'Replayed' && !mayReplay))
      .map(({ message }) => message),
  })
    .filter(([, list]) => list.length > 0)
    .map(([name, list]) => `${name} (${list.length}): ${list.slice(0, 8).join(', ')}`);

  const isExact = reportable.length === 0 && repeated.length === 0;
  const difference = setup.source === 'tap' && reportable.length === 0 ? 'repeatedByTap' : 'reported';
  return { problems, outcome: isExact ? 'exact' : difference };
}
