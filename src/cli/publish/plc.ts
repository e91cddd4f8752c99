// Changes a did:plc through the PDS, which holds a rotation key and signs for whoever has the emailed token.
import { isDeepStrictEqual } from 'node:util';

import { readSmallJson } from '../../identity/index.ts';
import { isObject } from '../../lexicon/internal.ts';
import { LABELER_SERVICE_TYPE } from '../bluesky.ts';
import { CommandError } from '../command.ts';
import { askText, isInteractive } from '../prompts.ts';
import { withinSeconds } from '../request.ts';
import type { Account } from './account.ts';
import type { LabelerIdentity } from './labeler-identity.ts';
import { type Fields, PdsError, REQUEST_SECONDS, whyUnreachable } from './pds.ts';
import type { Session } from './session.ts';
import { MAX_ATTEMPTS, printRetry } from './terminal.ts';

interface PlcData {
  rotationKeys: unknown;
  alsoKnownAs: unknown;
  verificationMethods: Fields;
  services: Fields;
}

const MAX_DATA_BYTES = 64 * 1024;

/** Reads the DID's data from the directory, since the PDS's recommended credentials omit entries that others added. */
export async function readPlcData({ did, network: { plcUrl } }: Account): Promise<PlcData> {
  const failed = (why: string) =>
    new CommandError(`cannot read ${did} from ${plcUrl}: ${why}. Check --plc, and try again`);
  const data = await withinSeconds(REQUEST_SECONDS, async (signal) => {
    const response = await fetch(new URL(`/${did}/data`, plcUrl), { signal, redirect: 'manual' });
    return readSmallJson(response, MAX_DATA_BYTES);
  }).catch((error: unknown) => Promise.reject(failed(whyUnreachable(error))));
  const { rotationKeys, alsoKnownAs, verificationMethods, services } = Object(data) as Fields;
  if (!isObject(verificationMethods) || !isObject(services)) throw failed('the answer is not PLC data');
  return { rotationKeys, alsoKnownAs, verificationMethods, services };
}

function explainScope(error: unknown): never {
  if (!(error instanceof PdsError && /scope/i.test(error.reason))) throw error;
  throw new CommandError(
    "an app password cannot change the account's DID. Sign in with the main password this once. Later changes to the labels need only an app password",
  );
}

async function sign(
  { pds }: Account,
  session: Session,
  { verificationMethods, services }: PlcData,
): Promise<unknown> {
  const given = process.env.PLC_TOKEN?.trim();
  if (!given) {
    await session.call('com.atproto.identity.requestPlcOperationSignature', null).catch(explainScope);
  }
  if (!given && !isInteractive()) {
    throw new CommandError(
      `${pds.origin} has emailed you a token, and nothing is changed yet. Set PLC_TOKEN to it, and run the same command again`,
    );
  }

  for (let attempt = 1; ; attempt++) {
    const question = { message: 'The PDS has emailed you a token. What is it?', otherwise: 'set PLC_TOKEN' };
    const input = { token: pds.conceal(given || (await askText(question))), verificationMethods, services };
    try {
      return (await session.call('com.atproto.identity.signPlcOperation', input).catch(explainScope))
        .operation;
    } catch (error) {
      if (!(error instanceof PdsError && /^(Invalid|Expired)Token$/.test(error.error))) throw error;
      if (given || attempt === MAX_ATTEMPTS || error.error === 'ExpiredToken') {
        throw new CommandError(
          `the PDS refused the token: ${error.reason}. Run the command ${given ? 'without PLC_TOKEN' : 'again'} to get a new one`,
        );
      }
      printRetry(error.reason);
    }
  }
}

/** Sets the labeler's two entries in `shown`, the data that the user agreed to change, and nothing else. */
export async function updatePlc(
  account: Account,
  session: Session,
  shown: PlcData,
  { key, endpoint }: LabelerIdentity,
): Promise<void> {
  const wanted: PlcData = {
    ...shown,
    verificationMethods: { ...shown.verificationMethods, atproto_label: key },
    services: { ...shown.services, atproto_labeler: { type: LABELER_SERVICE_TYPE, endpoint } },
  };
  const operation = await sign(account, session, wanted);

  // An operation replaces all of the data, so it would undo a change that was made while the user waited for the token.
  if (!isDeepStrictEqual(await readPlcData(account), shown)) {
    throw new CommandError(
      'the DID changed meanwhile, so nothing was submitted. Run the command again, with a new token',
    );
  }
  for (const [name, value] of Object.entries(wanted)) {
    if (isObject(operation) && isDeepStrictEqual(operation[name], value)) continue;
    throw new CommandError(
      `the PDS signed other ${name} than were shown, so nothing was submitted. Check that --plc is the directory that the PDS uses`,
    );
  }
  await session.call('com.atproto.identity.submitPlcOperation', { operation });
}
