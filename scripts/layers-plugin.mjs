// A rule for oxlint that holds the layout of docs/architecture.md.
import { dirname, relative, resolve, sep } from 'node:path';

/** Highest first. A folder imports only from the rows below its own. */
const LAYERS = [
  ['cli', 'testing'],
  ['feed', 'labeler', 'ingest'],
  ['middlewares'],
  ['auth', 'events', 'lexicon', 'lex'],
  ['identity'],
  ['server'],
  ['schema', 'storage'],
  ['base'],
];
const SERVER_LAYERS = [['router'], ['adapters'], ['subscription'], ['pipeline'], ['http'], ['runtime']];

/** The folder that each of package.json's `imports` leads into. */
const BY_RUNTIME = {
  '#platform': 'src/server/runtime/index.ts',
  '#limiter': 'src/server/pipeline/index.ts',
  '#websocket': 'src/server/adapters/index.ts',
  '#network': 'src/identity/index.ts',
  '#signatures': 'src/auth/index.ts',
  '#dial': 'src/ingest/index.ts',
  '#encoder': 'middlewares/index.ts',
};

const root = resolve(import.meta.dirname, '..');

/** A file's folder, then the rest of its path. The package's root entry point is the index of `server`. */
function partsOf(file) {
  const parts = relative(root, resolve(root, file)).split(sep);
  if (parts[0] !== 'src') return parts;
  return parts.length === 2 ? ['server', parts[1]] : parts.slice(1);
}

function faultOf(layers, [from, ...restFrom], [to, ...restTo], isEntered) {
  if (from === to) {
    // The server's two indexes stand above its folders.
    const isInside = layers === LAYERS && to === 'server';
    return isInside
      ? faultOf([['index.ts', 'internal.ts'], ...SERVER_LAYERS], restFrom, restTo, isEntered)
      : undefined;
  }
  const [fromRow, toRow] = [from, to].map((name) => layers.findIndex((row) => row.includes(name)));
  if (fromRow === -1 || toRow === -1) return `${fromRow === -1 ? from : to} has no place in the layers`;
  if (toRow <= fromRow) return `${from} may import only from the layers below it, and ${to} is not one`;
  // Each middleware is an entry point of its own.
  if (isEntered || to === 'middlewares' || ['index.ts', 'internal.ts'].includes(restTo.join('/'))) {
    return undefined;
  }
  return `enter ${to} through its index.ts or internal.ts`;
}

function check(context, { source }) {
  const specifier = source?.value;
  if (typeof specifier !== 'string') return;
  const own = /^xrpc-router(?:\/(\w+))?/.exec(specifier);
  const target = specifier.startsWith('.')
    ? resolve(dirname(context.filename), specifier)
    : own
      ? `src/${own[1] ?? ''}/index.ts`
      : BY_RUNTIME[specifier];
  const message =
    target && faultOf(LAYERS, partsOf(context.filename), partsOf(target), specifier in BY_RUNTIME);
  if (message) context.report({ node: source, message });
}

export default {
  meta: { name: 'layers' },
  rules: {
    imports: {
      create(context) {
        const kinds = [
          'ImportDeclaration',
          'ImportExpression',
          'ExportNamedDeclaration',
          'ExportAllDeclaration',
        ];
        return Object.fromEntries(kinds.map((kind) => [kind, (node) => check(context, node)]));
      },
    },
  },
};
