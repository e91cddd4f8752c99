/** Decoding base58 takes quadratic time, and a document's text is a stranger's. The longest real key is half this. */
export const MAX_KEY_LENGTH = 200;
