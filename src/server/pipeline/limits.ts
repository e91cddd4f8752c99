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
