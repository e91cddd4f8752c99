// For the other folders of this package. None of it is promised to users.
export { misplacedVerifierOptions } from './misplaced-options.ts';
export type { SignatureCheck, Signer } from './signatures/portable.ts';
