import { safeHeaderName, safeHeaderValue } from '../runtime/index.ts';

/** One challenge of RFC 9110, section 11.3. It has `params`, or a `token68`, or neither. */
export interface WWWAuthenticateChallenge {
  /** Such as `Bearer`, `DPoP` or `Basic`. */
  scheme: string;
  /** An entry whose value is `undefined` is left out. */
  params?: Record<string, string | undefined> | undefined;
  token68?: string | undefined;
}

function formatChallenge({ scheme, params = {}, token68 }: WWWAuthenticateChallenge): string {
  const detail =
    token68?.replace(/[^\w.~+/=-]/g, '-') ??
    Object.entries(params)
      .filter((entry): entry is [string, string] => entry[1] !== undefined)
      .map(([name, value]) => `${safeHeaderName(name)}="${safeHeaderValue(value).replace(/["\\]/g, '\\$&')}"`)
      .join(', ');
  return detail === '' ? safeHeaderName(scheme) : `${safeHeaderName(scheme)} ${detail}`;
}

/** Writes challenges as the value of a `WWW-Authenticate` header. Any text is safe in them. */
export function formatWWWAuthenticate(
  challenges: WWWAuthenticateChallenge | WWWAuthenticateChallenge[],
): string {
  return [challenges].flat().map(formatChallenge).join(', ');
}
