import type { BaseSchema } from '@atcute/lexicons/validations';

import { causesOf, messageOf } from '../../base/index.ts';
// Turns a failed connection or an unwanted response into a `Problem`: a cause and a next step.
import { AddressRefusedError } from '../../identity/index.ts';
import { validate } from '../../schema/index.ts';
import { TimeoutError, type WholeResponse, xrpcErrorOf } from '../request.ts';
import { Problem, quote, shorten } from './report.ts';

export class TimedOut extends Problem {
  constructor(url: URL, seconds: number) {
    super(
      `${url.host} gave no whole response in ${seconds} s.`,
      'Open its port in the firewall, and use a host that does not put the service to sleep.',
    );
  }
}

const CONNECTION_FAULTS: [code: RegExp, fault: string, fix: string][] = [
  [/ENOTFOUND|EAI_AGAIN/, 'has no address in DNS', 'Mend the name, or add an A record for it.'],
  [/ECONNREFUSED/, 'refuses connections', 'Start the service, and see that it listens on that port.'],
  [/CERT_HAS_EXPIRED/, 'has an expired TLS certificate', 'Renew the certificate.'],
  [/ALTNAME/, 'has a TLS certificate for another name', 'Get a certificate for this name.'],
  [
    /UNABLE_TO_(?:VERIFY|GET_ISSUER)/,
    'sends an incomplete TLS certificate chain, which only browsers make up for',
    'Serve the full chain: fullchain.pem, not cert.pem.',
  ],
  [
    /CERT/,
    'has a TLS certificate that is not trusted',
    "Get one from a public authority, such as Let's Encrypt.",
  ],
  [
    /SSL|TLS|EPROTO/,
    'fails the TLS handshake',
    'Serve https on that port, with a certificate for this name.',
  ],
];

export function connectionProblem(error: unknown, url: URL): Problem {
  if (error instanceof TimeoutError) return new TimedOut(url, error.seconds);
  const causes = causesOf(error);
  for (const cause of causes) {
    if (cause instanceof AddressRefusedError) {
      return new Problem(
        `${cause.message}.`,
        'Bluesky needs https and a public host name. To check a network of your own, add --local.',
      );
    }
    const known = CONNECTION_FAULTS.find(([code]) => code.test(String(cause.code)));
    if (known) return new Problem(`${url.host} ${known[1]}.`, known[2]);
  }
  return new Problem(
    `The connection to ${url.host} failed: ${shorten(messageOf(causes.at(-1) ?? error))}.`,
    'See the logs of the service and of its reverse proxy.',
  );
}

export function isXrpcError(response: WholeResponse): boolean {
  return xrpcErrorOf(response).error !== undefined;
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
export function statusProblem(
  what: string,
  response: WholeResponse,
  fix: string = fixFor(response),
): Problem {
  const { error, message } = xrpcErrorOf(response);
  const details = [error, message].filter((part) => part !== undefined);
  return new Problem(
    `${what} answered ${response.status}${details.length > 0 ? ` ${quote(details.join(': '))}` : ''}.`,
    fix,
  );
}

/** The JSON of a successful response. */
export function bodyOf(what: string, response: WholeResponse): Record<string, unknown> {
  if (!response.ok) throw statusProblem(what, response);
  if (response.json) return response.json;
  throw new Problem(
    `${what} did not answer with a JSON object, but ${quote(shorten(response.text.replace(/\s+/g, ' '), 40))}.`,
    'Send this path to the service, and not to a web site or a warning page.',
  );
}

/** Gives the value if it fits the schema, and throws a `Problem` if not. */
export function validated<T>(schema: BaseSchema, value: unknown, what: string, fix: string): T {
  return validate(schema, value, (fault) => new Problem(`${what} breaks its lexicon: ${fault}.`, fix)) as T;
}
