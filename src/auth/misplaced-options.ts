import { belongs, type Places } from '../base/index.ts';
import { VERIFIER_OPTIONS } from './verifier.ts';

/**
 * For a feed generator or a labeler, which builds its verifier from `verifierOptions`: where the verifier's options
 * belong. One that `verifierOptions` also has is not lost, and so is left out.
 */
export function misplacedVerifierOptions(
  verifierOptions: Readonly<Record<string, unknown>> | undefined,
): Places {
  return {
    ...belongs(
      'in verifierOptions',
      ...VERIFIER_OPTIONS.filter((name) => verifierOptions?.[name] === undefined),
    ),
    acceptAudiences: "on a ServiceJwtVerifier of your own. This service's audience comes from did",
    ...(!verifierOptions?.resolver && {
      didResolver: 'in verifierOptions, under the name resolver',
      plcUrl: 'in createDidResolver, whose result you pass as verifierOptions.resolver',
    }),
  };
}
