/** A mistake in setting up, as opposed to a lexicon that cannot be found. */
export class ValidatorSetupError extends TypeError {}

/** The peers are imported on first use, so that the rest of this entry point works without them. */
export function missingPeer(cause: unknown): never {
  throw new ValidatorSetupError(
    'validating records needs @atcute/lexicon-doc and @atcute/lexicon-resolver: install them',
    { cause },
  );
}
