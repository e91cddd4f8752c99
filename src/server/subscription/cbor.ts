// By name, so that a bundler can leave the decoder out.
export { encode, toBytes } from '@atcute/cbor';
