import { LexiconSchemaBuilder } from '@atproto/lex-document';

export function seeded(seed) {
  return () => (seed = (seed * 48_271) % 2_147_483_647) / 2_147_483_647;
}

/** The builder wants every reference to name its definition, and refuses a default that is over its own limit. */
function forTheBuilder(document) {
  const explicit = (reference) => (reference.includes('#') ? reference : `${reference}#main`);
  return JSON.parse(JSON.stringify(document), (_key, node) => {
    if (typeof node?.default === 'string' && Buffer.byteLength(node.default) > node.maxLength) {
      return { ...node, default: undefined };
    }
    if (node?.type === 'ref') return { ...node, ref: explicit(node.ref) };
    return node?.type === 'union' ? { ...node, refs: node.refs.map(explicit) } : node;
  });
}

/** The schema that @atproto/lex-schema has for a record. */
export function referenceSchema(id, documents) {
  const indexer = { get: async (nsid) => forTheBuilder(documents.get(nsid)) };
  return LexiconSchemaBuilder.build(indexer, `${id}#main`);
}
