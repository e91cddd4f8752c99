import type { XRPCSubscriptionMetadata } from '@atcute/lexicons/validations';

import { compileValidator, toJsonValue, typeOf } from '../../schema/index.ts';
import type { Frame } from '../pipeline/index.ts';

let cbor: typeof import('./cbor.ts');

/** Await this before making a frame. Loading late keeps CBOR out of the start-up of a service that has no subscriber. */
export async function loadCbor(): Promise<void> {
  cbor ??= await import('./cbor.ts');
}

type Message = Record<string, unknown> & { $type?: string };

interface Framing {
  /** `type` is the message's full type, and `nsid` that of the subscription. */
  message(message: Message, type: string | undefined, nsid: string): Frame;
  error(error: string, message: string | undefined): Frame;
}

function v1(serialize: (frame: object) => Frame): Framing {
  return {
    message: (message, $type) =>
      serialize({ $type: 'message', payload: message.$type === $type ? message : { ...message, $type } }),
    error: (error, message) => serialize({ $type: 'error', error, message }),
  };
}

/** The CBOR of a two-item array is one byte, and then the items end to end. */
function encodePair(header: object, body: object): Uint8Array {
  return cbor.encode([header, body]).subarray(1);
}

const v0: Framing = {
  message({ $type: _type, ...body }, type, nsid) {
    const t = type?.startsWith(`${nsid}#`) ? type.slice(nsid.length) : type;
    return encodePair({ op: 1, t }, body);
  },
  error: (error, message) => encodePair({ op: -1 }, { error, message }),
};

const FRAMINGS = new Map([
  ['xrpc.v0.cbor', v0],
  ['xrpc.v1.json', /* @__PURE__ */ v1(JSON.stringify)],
  ['xrpc.v1.cbor', /* @__PURE__ */ v1((frame) => cbor.encode(frame))],
]);

/**
 * Messages that go to many subscribers, so that each is encoded only once. A set, since they are frozen and cannot
 * be marked.
 */
export const sharedMessages: WeakSet<object> = new WeakSet();

export interface FrameEncoder {
  message(message: unknown): Frame;
  error(error: string, message: string | undefined): Frame;
}

/** An encoder for each subprotocol. */
export function compileEncoders(
  schema: XRPCSubscriptionMetadata,
  validateOutput: boolean,
): Map<string, FrameEncoder> {
  const { nsid } = schema;
  const invalid = (fault: string) => new TypeError(`a message of ${nsid} breaks its lexicon: ${fault}`);
  // Outside a union, a message need not say its own type.
  const soleType = schema.message?.type === 'object' ? typeOf(schema.message) : undefined;
  const check = validateOutput && schema.message && compileValidator(schema.message, invalid);

  const encoderFor = (framing: Framing): FrameEncoder => {
    const encoded = new WeakMap<object, Frame>();
    return {
      error: framing.error,
      message(value) {
        let frame = encoded.get(value as object);
        if (frame !== undefined) return frame;

        if (typeof value !== 'object' || value === null || Array.isArray(value)) {
          throw invalid('it is not an object');
        }
        // `toBytes` wraps binary values as they are, where base64 would have to be undone for CBOR.
        const message = toJsonValue(value as Message, cbor.toBytes);
        const type = message.$type?.startsWith('#') ? nsid + message.$type : (message.$type ?? soleType);
        if (check) check(type ? { ...message, $type: type } : message);

        frame = framing.message(message, type, nsid);
        if (sharedMessages.has(value)) encoded.set(value, frame);
        return frame;
      },
    };
  };
  return new Map([...FRAMINGS].map(([protocol, framing]) => [protocol, encoderFor(framing)]));
}
