import { readFileSync, statSync } from 'node:fs';
import { parseEnv } from 'node:util';

import { suggest } from '../../base/index.ts';
import { EXIT, UsageError } from '../command.ts';
import { NETWORK_HELP } from '../network.ts';
import { encodingOf } from '../project/json-source.ts';
import { publishFeed } from './feed.ts';
import { publishLabeler } from './labeler.ts';
import { publishLexicons } from './lexicons.ts';

export const help: string = `Usage: xrpc-router publish feed <rkey> [options]
       xrpc-router publish labeler [options]
       xrpc-router publish lexicons [<nsid or prefix.*>...] [options]

Shows what would change in your account, asks, and then signs in and writes it.
Variables come from the environment, and then from .env in this folder.

feed writes a feed's generator record. An update keeps what you leave out.
      --name <text>            Up to 24 characters
      --description <text>     Up to 300 characters. "" removes it
      --avatar <file>          A PNG or JPEG of up to 1 MB. "" removes it
      --service <did or host>  Who serves the feed. Default: did:web:$FEED_HOSTNAME
      --content-mode <mode>    video or unspecified
      --accepts-interactions   Ask for "show more" and "show less". Undo: --no-accepts-interactions
      --remove                 Delete the record

labeler writes the service record, and adds the key and endpoint to the account's DID.
      --labels <file>   The fields of the service record. Default: labels.json
      --endpoint <url>  Default: https://$LABELER_HOSTNAME
      --key <did:key>   The public key. Default: that of the private key in $SIGNING_KEY
      --replace         Agree to replace another key or endpoint, which --yes does not

lexicons writes those of your lexicons that changed, and prints the DNS records to add.
  -c, --config <file>  Use another config file than lex.config.js

Options for all three:
      --account <id>   Your handle or DID. Default: $ATPROTO_ACCOUNT
      --pds <url>      The server to sign in to. Default: $ATPROTO_PDS, or the account's own
      --dry-run        Show the change and stop. Needs no password
  -y, --yes            Do not ask before writing
${NETWORK_HELP}

Secrets are asked for on a terminal, or read from these variables:
  ATPROTO_PASSWORD      An app password. To change a labeler's DID, the account's main password
  ATPROTO_SIGN_IN_CODE  The emailed code, if the account asks for one at sign-in
  PLC_TOKEN             The emailed token that allows a change to a did:plc

Examples:
  xrpc-router publish feed cats --name Cats --avatar cat.png --service feed.example.com
  xrpc-router publish feed cats --remove
  xrpc-router publish labeler --endpoint https://labeler.example.com --dry-run
  xrpc-router publish lexicons 'com.example.*' --account alice.example.com --yes

Exit codes: 0 for success, 1 for a failure or an awaited email, 2 for a wrong command line.`;

const SUBJECTS = new Map([
  ['feed', publishFeed],
  ['labeler', publishLabeler],
  ['lexicons', publishLexicons],
]);

/**
 * .env is written for the service, and may weaken Node's security, as NODE_TLS_REJECT_UNAUTHORIZED does. This command
 * sends a password, so it skips Node's own variables.
 */
const isForNode = (name: string) => name.startsWith('NODE_');

/**
 * Adds the variables of `.env` that the environment lacks. `process.loadEnvFile` misreads the UTF-16 and byte-
 * order marks of Windows.
 */
function loadEnvFile(): void {
  const stats = statSync('.env', { throwIfNoEntry: false });
  if (!stats || stats.isDirectory()) return;
  const bytes = readFileSync('.env');
  for (const [name, value] of Object.entries(parseEnv(new TextDecoder(encodingOf(bytes)).decode(bytes)))) {
    if (!isForNode(name)) process.env[name] ??= value;
  }
}

export async function run([subject, ...args]: string[]): Promise<number> {
  if (subject === undefined || subject.startsWith('-')) {
    throw new UsageError('say first what to publish: feed, labeler or lexicons');
  }
  const publish = SUBJECTS.get(subject);
  if (!publish) throw new UsageError(`cannot publish "${subject}"${suggest(subject, [...SUBJECTS.keys()])}`);
  if (args.some((arg) => /^--(app-)?password(=|$)/.test(arg))) {
    throw new UsageError(
      'a password is never an argument, where other users could see it. Type it when asked, or set ATPROTO_PASSWORD',
    );
  }
  loadEnvFile();
  await publish(args);
  return EXIT.success;
}
