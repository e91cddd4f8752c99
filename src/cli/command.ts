/** What a command's module exports. */
export interface Command {
  help: string;
  /** Takes the arguments after the command's name, and gives the exit code. */
  run(args: string[]): Promise<number>;
}

export const EXIT = { success: 0, failure: 1, usage: 2 } as const;

/** A failure that the user can fix. Its message is shown without a stack trace. */
export class CommandError extends Error {}

/** A wrong command line. */
export class UsageError extends Error {}

/** Escapes control characters, so that text from a file or a server cannot steer the terminal. */
export function printable(line: string): string {
  return line.replace(/[\p{Cc}\p{Bidi_Control}]/gu, (char) => {
    const code = char.charCodeAt(0).toString(16);
    return code.length > 2 ? `\\u${code.padStart(4, '0')}` : `\\x${code.padStart(2, '0')}`;
  });
}

export function plural(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}
