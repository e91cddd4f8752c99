import { CommandError } from '../command.ts';
import { askSecret, askText, isInteractive } from '../prompts.ts';
import type { Account, StoredRecord } from './account.ts';
import { type Fields, PdsError } from './pds.ts';
import { MAX_ATTEMPTS, printRetry } from './terminal.ts';

export interface Session {
  /** Calls a procedure as the account. */
  call(nsid: string, input: Fields | Blob | null): Promise<Fields>;
  /** `put` and `remove` fail if the record has changed since `stored` was read. */
  put(stored: StoredRecord, record: Fields): Promise<unknown>;
  remove(stored: StoredRecord): Promise<unknown>;
}

type PasswordKind = 'App password' | 'Main password';

const CREATE_SESSION = 'com.atproto.server.createSession';

/** Whether a token fits in a header. Otherwise `Headers` would throw an error that quotes the token. */
function isToken(value: unknown): value is string {
  return typeof value === 'string' && /^[!-~]+$/.test(value);
}

async function signIn({ did, name, pds }: Account, kind: PasswordKind): Promise<Fields> {
  const { ATPROTO_PASSWORD, ATPROTO_SIGN_IN_CODE } = process.env;
  const askPassword = () =>
    askSecret({
      message: `${kind} of ${name}`,
      otherwise: `there is no terminal to ask on. Set ATPROTO_PASSWORD to the account's ${kind.toLowerCase()}`,
    });
  const askCode = () =>
    askText({ message: 'Sign-in code from the email', otherwise: 'set ATPROTO_SIGN_IN_CODE' });

  let password = ATPROTO_PASSWORD || (await askPassword());
  let code = ATPROTO_SIGN_IN_CODE?.trim() || undefined;
  for (let failures = 0; ;) {
    try {
      const input = {
        identifier: did,
        password: pds.conceal(password),
        authFactorToken: code && pds.conceal(code),
      };
      return await pds.call(CREATE_SESSION, { input });
    } catch (error) {
      if (!(error instanceof PdsError) || ![400, 401].includes(error.status)) throw error;
      const needsCode = error.error === 'AuthFactorTokenRequired';
      if (needsCode && !code) {
        if (!isInteractive()) {
          throw new CommandError(
            `${pds.origin} has emailed you a sign-in code. Set ATPROTO_SIGN_IN_CODE to it, and run the command again`,
          );
        }
        code = await askCode();
        continue;
      }

      const isCodeWrong = code !== undefined && (needsCode || /^(Invalid|Expired)Token$/.test(error.error));
      if (!isCodeWrong && error.error !== 'AuthenticationRequired') throw error;
      const wasTyped = isInteractive() && !(isCodeWrong ? ATPROTO_SIGN_IN_CODE : ATPROTO_PASSWORD);
      if (!wasTyped || ++failures === MAX_ATTEMPTS) {
        const remedy = isCodeWrong
          ? 'Run the command without ATPROTO_SIGN_IN_CODE to get a new code'
          : `Check the account and ${wasTyped ? 'its password' : 'ATPROTO_PASSWORD'}`;
        throw new CommandError(`cannot sign in as ${name}: ${error.reason}. ${remedy}`);
      }
      printRetry(error.reason);
      if (isCodeWrong) code = await askCode();
      else password = await askPassword();
    }
  }
}

/** Signs in for as long as `work` takes. The session is held in memory only, and revoked afterwards. */
export async function withSession(
  account: Account,
  kind: PasswordKind,
  work: (session: Session) => Promise<unknown>,
): Promise<void> {
  const { did: repo, pds } = account;
  const { did, accessJwt, refreshJwt } = await signIn(account, kind);
  if (did !== repo || !isToken(accessJwt) || !isToken(refreshJwt)) {
    throw pds.unexpected(CREATE_SESSION);
  }
  const token = pds.conceal(accessJwt);
  pds.conceal(refreshJwt);
  const call: Session['call'] = (nsid, input) => pds.call(nsid, { input, token });
  try {
    await work({
      call,
      put: ({ collection, rkey, cid }, record) =>
        call('com.atproto.repo.putRecord', { repo, collection, rkey, record, swapRecord: cid ?? null }),
      remove: ({ collection, rkey, cid }) =>
        call('com.atproto.repo.deleteRecord', { repo, collection, rkey, swapRecord: cid }),
    });
  } finally {
    // A failure here must not hide the outcome, and the tokens end with this process anyway.
    await pds.call('com.atproto.server.deleteSession', { input: null, token: refreshJwt }).catch(() => {});
  }
}
