import { readFileSync, statSync } from 'node:fs';
import { join, posix } from 'node:path';

import { Secp256k1PrivateKeyExportable } from '@atcute/crypto';
import { globSync } from 'tinyglobby';

import { COMMON, type Runtime, type Template, TEMPLATES, VERSIONS } from './catalog.ts';
import { ownFolder, ownManifest } from './dependency.ts';

interface Project {
  /** Valid as the name of a package, an image and a Worker. */
  readonly name: string;
  readonly template: Template;
  readonly runtime: Runtime;
  /** Where xrpc-router comes from. */
  readonly spec: string;
}

function scriptsOf({ template, runtime }: Project): Record<string, string> {
  const scripts = { ...runtime.scripts, typecheck: 'tsc' };
  if (template !== TEMPLATES.service) return scripts;
  return {
    ...scripts,
    dev: `concurrently --raw --kill-others "xrpc-router generate --watch" "${scripts.dev}"`,
    generate: 'xrpc-router generate',
    pretest: 'xrpc-router generate',
  };
}

/** The text of the project's package.json. */
function manifestOf(project: Project): string {
  const { name, template, runtime, spec } = project;
  const versions = { ...ownManifest.devDependencies, ...VERSIONS };
  const listed = (kind: 'dependencies' | 'devDependencies') => {
    const names = [COMMON, template, runtime].flatMap((part) => part[kind]);
    return Object.fromEntries(names.sort().map((each) => [each, versions[each]]));
  };
  const manifest = {
    name,
    private: true,
    type: 'module',
    scripts: scriptsOf(project),
    dependencies: { ...listed('dependencies'), 'xrpc-router': spec },
    devDependencies: listed('devDependencies'),
    engines: { node: runtime.engine },
    // These packages come with their binaries, so their install scripts have nothing to do.
    allowScripts: { esbuild: false, workerd: false },
  };
  return `${JSON.stringify(manifest, null, 2)}\n`;
}

/** The template and the runtime each append a section to these files, where they would replace any other. */
const SECTIONED = new Set(['README.md', '.env.example', '.gitignore']);

function* read(source: string, target: string): Generator<[string, string]> {
  const path = join(ownFolder, source);
  if (statSync(path).isFile()) return yield [target, readFileSync(path, 'utf8')];
  for (const file of globSync('**', { cwd: path })) {
    // npm leaves .gitignore out of a package, so a template writes _ for a leading dot.
    yield [posix.join(target, file.replace(/^_/, '.')), readFileSync(join(path, file), 'utf8')];
  }
}

function placeholdersOf({ name, template, runtime }: Project): Record<string, string | undefined> {
  const list = (words: readonly string[]) => words.join('", "');
  const start = runtime.scripts.start?.split(' ') ?? [];
  return {
    ...runtime.docker,
    name,
    summary: template.summary,
    runtime: runtime.name,
    user: runtime.name.toLowerCase(),
    types: list(runtime.types),
    start: list(start),
  };
}

function vendoringNote(spec: string): string {
  return `
The build fetches xrpc-router with git. If it cannot reach that repository, because it is private or on your own disk,
first put a copy in the project:

\`\`\`sh
mkdir -p vendor && npm pack --pack-destination vendor '${spec}'
npm install ./vendor/xrpc-router-${ownManifest.version}.tgz
\`\`\`
`;
}

/** The text of each of a project's files, by its path. */
export async function filesOf(project: Project): Promise<Map<string, string>> {
  const { template, runtime, spec } = project;
  const files = new Map([['package.json', manifestOf(project)]]);
  const placeholders = placeholdersOf(project);
  const append = (path: string, text: string) => files.set(path, files.get(path) + text);

  for (const [source, target] of [COMMON, template, runtime].flatMap((part) => Object.entries(part.files))) {
    for (const [path, raw] of read(source, target)) {
      const text = raw.replace(/\{\{(\w+)\}\}/g, (match, key: string) => placeholders[key] ?? match);
      if (SECTIONED.has(path) && files.has(path)) append(path, `\n${text}`);
      else files.set(path, text);
    }
  }
  if (runtime.docker && spec.startsWith('git')) append('README.md', vendoringNote(spec));

  const key = await (await Secp256k1PrivateKeyExportable.createKeypair()).exportPrivateKey('rawHex');
  return files.set('.env', files.get('.env.example')!.replace(/^SIGNING_KEY=$/m, `SIGNING_KEY=${key}`));
}
