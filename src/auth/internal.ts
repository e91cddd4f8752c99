// For the other folders of this package. None of it is promised to users.
export type { SignatureCheck, Signer } from './signatures/portable.ts';
