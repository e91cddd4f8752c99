// Node takes about a millisecond to load a module, whatever its size, and the root entry point alone has seventy. So the
// compiler's output is joined into chunks. The commands, and the files that package.json names, keep their paths.
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, isAbsolute, join, resolve } from 'node:path';

import { rolldown } from 'rolldown';

const { bin, exports, imports } = JSON.parse(readFileSync('package.json', 'utf8'));
const named = [bin, exports, ...Object.values(imports)]
  .flatMap(Object.values)
  .filter((path) => path.endsWith('.js'));
const commands = readdirSync('src/cli').filter((name) => existsSync(`src/cli/${name}/index.ts`));
const entries = [...named, ...commands.map((name) => `dist/src/cli/${name}/index.js`)];
const byRuntime = [imports['#platform'], imports['#limiter']].flatMap(Object.values);

const NAMED = /^(import|export) \{([^}]*)\} from ['"](\.[^'"]*)['"];/gm;
const namesIn = (list) => list.split(',').flatMap((item) => (item.trim() ? [item.trim().split(' as ')] : []));

/** The file that defines what `file` exports as `name`, and the name that it has there. */
function definitionOf(file, name) {
  for (const [, kind, list, from] of readFileSync(file, 'utf8').matchAll(NAMED)) {
    const found = kind === 'export' && namesIn(list).find((names) => names.at(-1) === name);
    if (found) return definitionOf(resolve(dirname(file), from), found[0]);
  }
  return [file, name];
}

/** A folder is entered through its index. Left so, one name would bring the whole folder into the importer's chunk. */
const skipIndexes = {
  name: 'skip-indexes',
  transform: (code, id) =>
    code.replace(NAMED, (_, kind, list, from) =>
      namesIn(list)
        .map((names) => {
          const [file, name] = definitionOf(resolve(dirname(id), from), names[0]);
          return `${kind} { ${name} as ${names.at(-1)} } from ${JSON.stringify(file)};`;
        })
        .join('\n'),
    ),
};

/** These files, and all that they import by a relative path. */
function reachedFrom(graph, ...paths) {
  const reached = new Set(paths.map((path) => resolve(path)));
  for (const file of reached) {
    for (const imported of graph.getModuleInfo(file)?.importedIds ?? []) reached.add(imported);
  }
  return reached;
}

/**
 * Left alone, the bundler would split the root by which other entry points use each file. A chunk takes its files'
 * imports along, so the lowest comes first.
 */
const ROOT_CHUNKS = {
  // The files that differ by runtime import this one, and the next imports them.
  base: (graph) => reachedFrom(graph, ...byRuntime),
  // The adapters behind `#websocket` import this one, and the next imports them.
  core: (graph) =>
    reachedFrom(graph, 'dist/src/server/router/xrpc-handler.js', ...Object.values(imports['#websocket'])),
  // Apart, so that a Worker with a single handler leaves the sockets out.
  router: (graph) => reachedFrom(graph, 'dist/src/server/router/router.js'),
};

function groupOf([name, find]) {
  let files, root;
  // The root also loads what `#limiter` takes from src/base, which would otherwise be a file of its own.
  const isOfRoot = (file, graph) =>
    (root ??= reachedFrom(graph, exports['.'])).has(file) || dirname(file) === resolve('dist/src/base');
  const holds = (file, graph) => (files ??= find(graph)).has(file) && isOfRoot(file, graph);
  return { debugName: name, name: (file, graph) => (holds(file, graph) ? name : null) };
}

export async function joinModules() {
  const bundle = await rolldown({
    input: Object.fromEntries(entries.map((path) => [/dist\/(.*)\.js/.exec(path)[1], resolve(path)])),
    external: (id) => !id.startsWith('.') && !isAbsolute(id),
    preserveEntrySignatures: 'strict',
    treeshake: { moduleSideEffects: false },
    platform: 'neutral',
    plugins: [skipIndexes],
  });
  const { output } = await bundle.generate({
    chunkFileNames: 'chunks/[name].js',
    minifyInternalExports: false,
    codeSplitting: { groups: Object.entries(ROOT_CHUNKS).map(groupOf) },
  });

  for (const name of readdirSync('dist', { recursive: true })) {
    if (name.endsWith('.js')) rmSync(join('dist', name));
  }
  for (const { fileName, code } of output) {
    mkdirSync(dirname(join('dist', fileName)), { recursive: true });
    writeFileSync(join('dist', fileName), code);
  }
}
