import { causesOf, messageOf } from '../../base/index.ts';
import { AddressRefusedError } from '../../identity/index.ts';
// Turns a failed connection into a cause and a next step.
import { Problem, shorten } from './report.ts';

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
