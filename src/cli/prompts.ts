import * as clack from '@clack/prompts';

import { CommandError, UsageError } from './command.ts';

/** Whether a command may prompt. If not, it takes flags and the environment, and never waits for input. */
export function isInteractive(): boolean {
  return Boolean(process.stdin.isTTY && process.stdout.isTTY) && !process.env.CI;
}

interface Question {
  message: string;
  /** The error when there is no terminal. Says how else to give the answer. */
  otherwise: string;
}

async function answerTo<T>({ otherwise }: Question, ask: () => Promise<T>): Promise<Exclude<T, symbol>> {
  if (!isInteractive()) throw new UsageError(otherwise);
  const answer = await ask();
  if (clack.isCancel(answer)) throw new CommandError('cancelled');
  return answer as Exclude<T, symbol>;
}

/** `check` says what is wrong with an answer, which is then asked for again. */
export function askText(
  question: Question & { initial?: string | undefined; check?: (answer: string) => string | undefined },
): Promise<string> {
  const { message, initial, check } = question;
  const validate = (answer = '') => (answer.trim() === '' ? 'An answer is needed' : check?.(answer.trim()));
  return answerTo(question, () => clack.text({ message, initialValue: initial, validate })).then((text) =>
    text.trim(),
  );
}

/** The answer is not shown. */
export function askSecret(question: Question): Promise<string> {
  const validate = (answer = '') => (answer === '' ? 'An answer is needed' : undefined);
  return answerTo(question, () => clack.password({ message: question.message, validate }));
}

/** `choices` maps each choice to its hint. */
export function askChoice<TChoice extends string>(
  question: Question & { choices: Partial<Record<TChoice, string>> },
): Promise<TChoice> {
  const options = Object.entries(question.choices).map(([value, hint]) => ({ value, hint: hint as string }));
  return answerTo(question, () => clack.select({ message: question.message, options })) as Promise<TChoice>;
}

export function askYesOrNo(question: Question): Promise<boolean> {
  return answerTo(question, () => clack.confirm({ message: question.message, initialValue: false }));
}

/** Draws the top and the bottom of the line that joins a run of questions. */
export async function askTogether<T>(title: string, closing: string, ask: () => Promise<T>): Promise<T> {
  clack.intro(title);
  const answers = await ask();
  clack.outro(closing);
  return answers;
}
