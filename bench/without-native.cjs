// Preloaded, this gives what users get who have not installed the optional `secp256k1`.
const { registerHooks } = require('node:module');

registerHooks({
  resolve(specifier, context, next) {
    if (specifier.startsWith('secp256k1/')) throw new Error('hidden by the benchmark');
    return next(specifier, context);
  },
});
