import type { BaseSchema, XRPCBlobBodyParam } from '@atcute/lexicons/validations';

import { platform } from '#platform';

import { after, type Chunks, chunksOf, collect, type Promisable, streamOf } from '../../base/index.ts';
import { compileValidator, dataModelFault, type HttpSchema, type SchemaNode } from '../../schema/index.ts';
import {
  assertUnread,
  badRequest,
  brokenBody,
  charsetOf,
  decode,
  essenceOf,
  limitBytes,
  mediaTypeMatcher,
  parseCodings,
  parseJsonBody,
  tooLarge,
  type XRPCError,
} from '../http/index.ts';
import type { Call } from './call.ts';

export interface BodyLimits {
  /** The largest JSON body, as sent and once decompressed. Default: 4 MiB. */
  jsonBytes?: number | undefined;
  /** The largest binary body, as sent and once decompressed. Default: 100 MiB. */
  blobBytes?: number | undefined;
  /** How deeply the arrays and objects of a JSON body may nest. Default: 128. */
  jsonDepth?: number | undefined;
}

export interface RouterLimits extends BodyLimits {
  /** How many subscriptions may be open at once. Default: 10,000. */
  subscriptions?: number | undefined;
}

export type Limits = Readonly<Record<keyof BodyLimits, number>>;

export const DEFAULT_LIMITS: Limits = {
  jsonBytes: 4 * 1024 * 1024,
  blobBytes: 100 * 1024 * 1024,
  jsonDepth: 128,
};

/** Runs `next` with a procedure's `input`. A binary body has none: `call.request` is guarded instead. */
export type InputStage = (
  call: Call,
  next: (input?: unknown) => Promisable<Response>,
) => Promisable<Response>;

const JSON_TYPE = 'application/json';
const UTF8_CHARSETS = ['utf-8', 'utf8', 'us-ascii'];

export function compileInput(schema: HttpSchema, limits: Limits, strict: boolean): InputStage {
  if (schema.type === 'xrpc_query') return (_call, next) => next();
  const { input } = schema;
  if (input === null) return refuseBody;
  if (input.type === 'lex') return jsonReader(limits, inputValidator(input.schema, strict));
  const isJson = input.encoding?.length === 1 && essenceOf(input.encoding[0]!) === JSON_TYPE;
  return strict && isJson ? jsonReader(limits) : binaryGuard(input, limits);
}

const refuseBody: InputStage = async (call, next) => {
  if ((await call.read(0, call.header('content-length'))) === undefined) {
    throw badRequest('this method takes no input, but a body was sent');
  }
  return next();
};

function wrongType(actual: string | null, expected: readonly string[]): XRPCError {
  return badRequest(`Content-Type must be ${expected.join(' or ')}, but it is ${actual || 'missing'}`);
}

function checkDeclaredLength(call: Call, maxBytes: number): string | null {
  const length = call.header('content-length');
  if (Number(length) > maxBytes) throw tooLarge(maxBytes);
  return length;
}

function checkJsonType(type: string | null): void {
  if (type === null || essenceOf(type) !== JSON_TYPE) throw wrongType(type, [JSON_TYPE]);
  const charset = charsetOf(type);
  if (charset !== undefined && !UTF8_CHARSETS.includes(charset)) {
    throw badRequest(`the body must be UTF-8, but Content-Type declares the charset ${charset}`);
  }
}

function invalidInput(fault: string): Error {
  return badRequest(`invalid input: ${fault}`);
}

function inputValidator(schema: BaseSchema, strict: boolean): (json: unknown) => unknown {
  const check = compileValidator(schema, invalidInput, strict);
  // `fromLex` describes a body with no schema as `any`. That is JSON, and need not be atproto data.
  const node = schema as SchemaNode;
  if (!strict || (node.type === 'foreign' && node.structure.type === 'any')) return check;
  return (json) => {
    const input = check(json);
    const fault = dataModelFault(json);
    if (fault !== undefined) throw invalidInput(fault);
    return input;
  };
}

/** Gives the call a request that holds the body with its codings undone. */
function replaceBody(call: Call, body: ReadableStream<Uint8Array> | Uint8Array, wasCoded: boolean): void {
  const { request } = call;
  const headers = new Headers(request.headers);
  headers.delete('content-encoding');
  if (wasCoded) headers.delete('content-length');
  call.request = new Request(request, { method: call.method, headers, body, duplex: 'half' } as RequestInit);
}

/** `check` is absent where the lexicon gives no schema. */
function jsonReader({ jsonBytes, jsonDepth }: Limits, check?: (json: unknown) => unknown): InputStage {
  return (call, next) => {
    const type = call.header('content-type');
    if (type !== JSON_TYPE) checkJsonType(type);
    const codings = parseCodings(call.header('content-encoding'));

    const sent = call.read(jsonBytes, checkDeclaredLength(call, jsonBytes));
    const decoded =
      codings.length === 0
        ? sent
        : after(sent, (body) => body && collect(decode([body], codings, jsonBytes), jsonBytes));
    return after(decoded, (body) => {
      if (body === undefined) throw tooLarge(jsonBytes);
      const json = parseJsonBody(body, jsonDepth);
      if (check) return next(check(json));
      // A handler with no schema may read `request`. Without `strict` that is decompressed, so it must be here too.
      if (codings.length > 0) replaceBody(call, body, true);
      return next(json);
    });
  };
}

/** Checks a binary body's type, and limits and decompresses the body while the handler reads it. */
function binaryGuard({ encoding = [] }: XRPCBlobBodyParam, { blobBytes }: Limits): InputStage {
  const accepts = mediaTypeMatcher(encoding);
  return async (call, next) => {
    const type = call.header('content-type');
    if (!accepts(type)) throw wrongType(type, encoding);
    const codings = parseCodings(call.header('content-encoding'));
    const length = checkDeclaredLength(call, blobBytes);

    const { request } = call;
    assertUnread(request);
    // The server holds such a body to its declared length, which is within the limit.
    const isSized = call.hasTrustedLength && length !== null && codings.length === 0;
    if (isSized && request.body !== null && platform.abortsOnDroppedUpload) return next();

    const chunks = decode(
      limitBytes(chunksOf(request.body, true), blobBytes, brokenBody),
      codings,
      blobBytes,
    );
    let failure: XRPCError | undefined;
    const stream = streamOf(mapFailure(chunks, (error) => (failure = brokenBody(error))));
    const body = (isSized && platform.withLength?.(stream, Number(length))) || stream;
    replaceBody(call, body, codings.length > 0);
    try {
      return await next();
    } catch (error) {
      // Whoever read the body may have wrapped its error, as `fetch` does. The client needs the original.
      throw failure ?? error;
    }
  };
}

async function* mapFailure(chunks: Chunks, map: (error: unknown) => Error): AsyncGenerator<Uint8Array> {
  try {
    yield* chunks;
  } catch (error) {
    throw map(error);
  }
}
