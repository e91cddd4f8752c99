import { CommandError, plural, printable } from '../command.ts';
import type { Path } from './lexicon.ts';

export interface Place {
  /** Relative to the working directory, so that terminals and editors can link to it. */
  file: string;
  line?: number;
  column?: number;
  path?: Path;
}

/** Collects the errors and warnings in a project's files, so that one run shows them all. */
export class Problems {
  errorCount = 0;
  readonly #found: (Place & { text: string })[] = [];

  error(place: Place, message: string): void {
    this.errorCount++;
    this.#add(place, 'error', message);
  }

  warn(place: Place, message: string): void {
    this.#add(place, 'warning', message);
  }

  /** Prints the problems by file and line, and throws if any is an error. `outcome` ends the thrown message. */
  report(outcome: string): void {
    this.#found.sort((a, b) => a.file.localeCompare(b.file) || (a.line ?? 0) - (b.line ?? 0));
    for (const { text } of this.#found) console.error(printable(text));
    if (this.errorCount > 0) throw new CommandError(`${plural(this.errorCount, 'error')}. ${outcome}`);
  }

  #add(place: Place, severity: string, message: string): void {
    const position = [place.file, place.line, place.column].filter(Boolean).join(':');
    const text = [position, severity, place.path?.join('.'), message].filter(Boolean).join(': ');
    this.#found.push({ ...place, text });
  }
}
