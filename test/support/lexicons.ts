export const recordLexicon = (id, properties, more = {}) => ({
  lexicon: 1,
  id,
  defs: { main: { type: 'record', key: 'tid', record: { type: 'object', properties } }, ...more },
});

export const ref = (target) => ({ type: 'ref', ref: target });
export const objectDef = (properties) => ({ type: 'object', properties });

/** The result of validating a record, or the message of its refusal. */
export function verdict(validator, collection, fields = {}, more = {}) {
  return validator
    .validate({ collection, record: { $type: collection, ...fields }, ...more })
    .catch((error) => {
      if (error.status !== 400 || error.error !== 'InvalidRecord') throw error;
      return error.message;
    });
}
