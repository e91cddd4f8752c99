// Turns an unwanted response into a cause and a next step.
import type { BaseSchema } from '@atcute/lexicons/validations';

import { validate } from '../../schema/index.ts';
import { Problem, quote, shorten } from './report.ts';

/** A response whose body has been read. */
export interface WholeResponse {
  /** After any redirects. */
  url: URL;
  status: number;
  headers: Headers;
  text: string;
  /** Only if the body is a JSON object or array. */
  json: Record<string, unknown> | undefined;
  ms: number;
}

export function isXrpcError({ json }: WholeResponse): boolean {
  return typeof json?.error === 'string';
}

function fixFor({ status, headers }: WholeResponse): string {
  if (status >= 300 && status < 400) {
    return `Serve it here, with no redirect to ${quote(headers.get('location'))}.`;
  }
  if (status === 401 || status === 403) {
    return 'Turn off any login page or bot protection in front of the service: Bluesky cannot pass one.';
  }
  if (status === 404 || status === 501) {
    return 'Serve this path, and have the reverse proxy pass it on unchanged.';
  }
  if (status === 429) return 'Raise the rate limit. Bluesky calls for all its users from a few addresses.';
  if (status >= 502) return 'Start the service, and point the reverse proxy at its port.';
  return "See the service's log for the cause.";
}

/** `what` names the request, and begins the sentence. */
export function statusProblem(what: string, answer: WholeResponse, fix: string = fixFor(answer)): Problem {
  const said = [answer.json?.error, answer.json?.message].filter((part) => typeof part === 'string');
  return new Problem(
    `${what} answered ${answer.status}${said.length > 0 ? ` ${quote(said.join(': '))}` : ''}.`,
    fix,
  );
}

/** The JSON of a successful response. */
export function bodyOf(what: string, answer: WholeResponse): Record<string, unknown> {
  if (answer.status < 200 || answer.status >= 300) throw statusProblem(what, answer);
  if (answer.json) return answer.json;
  throw new Problem(
    `${what} did not answer with a JSON object, but ${quote(shorten(answer.text.replace(/\s+/g, ' '), 40))}.`,
    'Send this path to the service, and not to a web site or a warning page.',
  );
}

/** Gives the value if it fits the schema, and throws a `Problem` if not. */
export function conform<T>(schema: BaseSchema, value: unknown, what: string, fix: string): T {
  return validate(schema, value, (fault) => new Problem(`${what} breaks its lexicon: ${fault}.`, fix)) as T;
}
