import type { XRPCBodyParam } from '@atcute/lexicons/validations';

import type { Promisable } from '../../base/index.ts';
import { compileValidator } from '../../schema/index.ts';
import { adoptResponse, discardBody, editHeaders, mediaTypeMatcher } from '../http/index.ts';

/** Turns what a handler returned into its response. */
export type OutputFinisher = (output: unknown) => Promisable<Response>;

/** What `new Response('text')` sets when its caller named no type. */
const IMPLIED_TYPE = 'text/plain;charset=UTF-8';

export function compileOutput(nsid: string, output: XRPCBodyParam, validateOutput: boolean): OutputFinisher {
  const source = `the handler of ${nsid}`;
  if (output === null) {
    return (value) => (value === undefined ? new Response(null) : adoptResponse(value, source));
  }

  const encodings = output.type === 'lex' ? ['application/json'] : (output.encoding ?? []);
  const soleType =
    output.type === 'blob' && encodings.length === 1 && !encodings[0]!.includes('*') && encodings[0];
  const finish = (value: unknown): Response => {
    const response = adoptResponse(value, source);
    return soleType && response.ok ? withDefaultType(response, soleType) : response;
  };
  if (!validateOutput) return finish;

  const accepts = mediaTypeMatcher(encodings);
  const invalid = (fault: string) => new TypeError(`the output of ${nsid} breaks its lexicon: ${fault}`);
  const check = output.type === 'lex' && compileValidator(output.schema, invalid);
  return async (value) => {
    const response = finish(value);
    if (!response.ok) return response;

    const type = response.headers.get('content-type');
    if (!accepts(type)) {
      discardBody(response);
      throw invalid(`Content-Type must be ${encodings.join(' or ')}, but it is ${type ?? 'missing'}`);
    }
    if (check) {
      const body: unknown = await response
        .clone()
        .json()
        .catch(() => Promise.reject(invalid('it is not JSON')));
      check(body);
    }
    return response;
  };
}

function withDefaultType(response: Response, type: string): Response {
  return editHeaders(response, (headers) => {
    const given = headers.get('content-type');
    if (given === null || (given === IMPLIED_TYPE && type !== 'text/plain')) {
      headers.set('content-type', type);
    }
  });
}
