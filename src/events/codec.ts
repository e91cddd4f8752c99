import { decode, encode, toBytes } from '@atcute/cbor';
import type { XRPCSubscriptionMetadata } from '@atcute/lexicons/validations';

import {
  compileValidator,
  dataModelFault,
  messageKindsOf,
  type OwnValues,
  toJsonValue,
  typeOf,
} from '../schema/index.ts';
import type { StoredEvent } from './store.ts';

/** Validates a subscription's messages and encodes them for a store, and decodes stored events. */
export class EventCodec {
  /** The `#info` message for a cursor that is too old, where the lexicon has one. */
  readonly outdatedCursor: object | undefined;

  readonly #schema: XRPCSubscriptionMetadata & OwnValues;
  readonly #sequenced: (string | undefined)[];
  readonly #maxBytes: number;
  readonly #validate: (message: unknown) => unknown;
  readonly #invalid = (fault: string): Error =>
    new TypeError(`cannot append to ${this.#schema.nsid}: ${fault}`);

  constructor(schema: XRPCSubscriptionMetadata, maxBytes: number) {
    const { nsid, message } = schema;
    const members = messageKindsOf(schema);
    this.#schema = schema;
    this.#maxBytes = maxBytes;
    this.#sequenced = members.filter((member) => member.shape && 'seq' in member.shape).map(typeOf);
    if (this.#sequenced.length === 0) {
      throw new TypeError(
        `an EventLog needs a subscription with a seq field in a message, and ${nsid} has none`,
      );
    }
    this.#validate = compileValidator(message!, this.#invalid);

    const info = {
      $type: `${nsid}#info`,
      name: 'OutdatedCursor',
      message: 'events after the cursor are no longer kept',
    };
    if (members.some((member) => typeOf(member) === info.$type)) this.outdatedCursor = Object.freeze(info);
  }

  encode(given: object): Uint8Array {
    const entry = toJsonValue(given, toBytes);
    const invalid = this.#invalid;
    const { $type, seq } = entry as { $type?: string; seq?: unknown };

    if (seq !== undefined) throw invalid('the log assigns seq, so leave it out');
    if (this.#schema.message!.type === 'variant' && !this.#sequenced.includes($type)) {
      throw invalid(`$type must be ${this.#sequenced.join(' or ')}`);
    }
    this.#validate({ ...entry, seq: 1 });

    // Fields that the lexicon does not name must still fit the data model, or they could not be read back.
    const fault = dataModelFault(entry);
    if (fault !== undefined) throw invalid(fault);

    const data = encode(entry);
    if (data.length > this.#maxBytes) {
      throw invalid(`the event is ${data.length} bytes, and eventBytes is ${this.#maxBytes}`);
    }
    return data;
  }

  decode({ seq, data }: StoredEvent): object {
    // A copy, because decoded bytes are views of what they were decoded from.
    const message = Object.assign(decode(new Uint8Array(data)), { seq });
    return this.#schema.reviveMessage?.(message) ?? message;
  }
}
