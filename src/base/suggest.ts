/** How many letters must be added, dropped, changed, or swapped with the next, to turn one text into the other. */
function editDistance(from: string, to: string): number {
  let before: number[] = [];
  let row = Array.from({ length: to.length + 1 }, (_, index) => index);
  for (let i = 0; i < from.length; i++) {
    const next = [i + 1];
    for (let j = 0; j < to.length; j++) {
      const swapped = from[i] === to[j - 1] && from[i - 1] === to[j] ? before[j - 1]! + 1 : Infinity;
      next.push(Math.min(next[j]! + 1, row[j + 1]! + 1, row[j]! + (from[i] === to[j] ? 0 : 1), swapped));
    }
    [before, row] = [row, next];
  }
  return row.at(-1)!;
}

/** The choice that is fewest edits from `given`, case aside, if that is at most `maxEdits`. */
export function closest(given: string, choices: readonly string[], maxEdits: number): string | undefined {
  const text = given.slice(0, 400).toLowerCase();
  const distances = choices.map((choice) => editDistance(text, choice.toLowerCase()));
  const least = Math.min(...distances);
  return least <= maxEdits ? choices[distances.indexOf(least)] : undefined;
}

/** Ends a message with the choice that was probably meant, or else with the first few choices. */
export function suggest(given: unknown, choices: readonly string[]): string {
  if (choices.length === 0) return '';
  const text = String(given);
  const meant = closest(text, choices, Math.min(2, text.length / 2));
  if (meant !== undefined) return `. Did you mean "${meant}"?`;
  return `. Use one of: ${choices.slice(0, 15).join(', ')}${choices.length > 15 ? ', ...' : ''}`;
}
