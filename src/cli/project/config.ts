import { existsSync, statSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';

import { messageOf } from '../../base/index.ts';
import { CommandError } from '../command.ts';
import { importFile, resolveFrom } from './modules.ts';

/** Where the schemas of other people's lexicons are imported from. */
export interface ImportMapping {
  nsid: string[];
  imports: string | ((nsid: string) => { type: 'named' | 'namespace'; from: string });
}

/** The `generate` options of lex.config.js, with defaults filled in. */
export interface Config {
  /** The folder of the config file, to which `files` is relative. */
  root: string;
  /** The entry point of the project's @atcute/lex-cli. */
  lexCli: string;
  files: string[];
  outdir: string;
  imports: string[];
  mappings: ImportMapping[];
  importSuffix: string;
  clean: boolean;
  formatter: unknown;
}

interface LexCliConfig {
  formatter: unknown;
  generate?: Partial<Config> & { modules?: { importSuffix?: string } };
}

interface ConfigIssue {
  message: string;
  path?: { key: unknown }[];
}

const CONFIG_NAMES = ['lex.config.js', 'lex.config.ts', 'lex.config.mjs', 'lex.config.mts'];
const DEFAULT_IMPORTS = ['@atcute/atproto', '@atcute/bluesky'];

export function findConfigFile(given: string | undefined): string | undefined {
  return given === undefined ? CONFIG_NAMES.map((name) => resolve(name)).find(existsSync) : resolve(given);
}

async function readConfigFile(file: string): Promise<unknown> {
  if (!existsSync(file)) throw new CommandError(`there is no config file at ${file}`);
  // The version makes `--watch` see a changed file, which the module cache would hide.
  const version = String(Math.trunc(statSync(file).mtimeMs));
  const module = await importFile<{ default?: unknown }>(dirname(file), file, version).catch((error) => {
    throw new CommandError(`cannot load ${basename(file)}: ${messageOf(error)}`);
  });
  if (module.default) return module.default;
  throw new CommandError(
    `${basename(file)} needs a default export, like \`export default { generate: {} }\``,
  );
}

const isString = (value: unknown) => typeof value === 'string';
const isListOf = <T>(value: T[] | undefined, test: (member: T) => boolean) =>
  Array.isArray(value) && value.every(test);

/** Checks only the options that say where lexicons are. */
function checkWithoutLexCli(written: unknown): LexCliConfig {
  const config = Object(written) as LexCliConfig;
  const { files = [], imports = [], mappings = [], outdir = '' } = config.generate ?? {};
  const fault = [
    !isListOf(files, isString) && 'files must be a list of strings',
    !isListOf(imports, isString) && 'imports must be a list of strings',
    !isListOf(mappings, (mapping) => isListOf(mapping?.nsid, isString)) &&
      'mappings must be a list of { nsid: [], imports }',
    !isString(outdir) && 'outdir must be a string',
  ].find(Boolean);
  if (fault) throw new TypeError(`generate.${fault}`);
  return { ...config, generate: config.generate ?? {} };
}

/** A command that generates no code passes `needsLexCli: false`. `lexCli` is then empty if lex-cli is not installed. */
export async function loadConfig(
  given: string | undefined,
  { needsLexCli = true }: { needsLexCli?: boolean } = {},
): Promise<Config> {
  const file = findConfigFile(given);
  const root = file ? dirname(file) : process.cwd();
  const lexCli = resolveFrom(root, '@atcute/lex-cli') ?? resolveFrom(import.meta.dirname, '@atcute/lex-cli');
  if (!lexCli && needsLexCli) {
    throw new CommandError('@atcute/lex-cli is needed: run `npm install --save-dev @atcute/lex-cli`');
  }

  const written = file ? await readConfigFile(file) : {};
  const api = lexCli
    ? await importFile<{ defineLexiconConfig(config: unknown): LexCliConfig }>(root, lexCli)
    : { defineLexiconConfig: checkWithoutLexCli };
  let parsed: LexCliConfig;
  try {
    parsed = api.defineLexiconConfig(written);
  } catch (error) {
    const lines = (error as { issues?: ConfigIssue[] }).issues?.map(
      ({ path = [], message }) => `\n  ${path.map(({ key }) => key).join('.')}: ${message}`,
    );
    throw new CommandError(`${basename(file!)} is not valid:${lines?.join('') ?? ` ${messageOf(error)}`}`);
  }

  const { generate = {}, formatter } = parsed;
  // At the top level these keys would be ignored, and the defaults used in silence.
  const misplaced = ['files', 'outdir', 'imports', 'mappings', 'modules'].find((key) => key in parsed);
  if (misplaced) throw new CommandError(`${basename(file!)}: move "${misplaced}" into \`generate: { }\``);
  return {
    root,
    lexCli: lexCli ?? '',
    files: generate.files ?? ['lexicons/**/*.json'],
    outdir: resolve(root, generate.outdir ?? join('src', 'lexicons')),
    imports: generate.imports ?? DEFAULT_IMPORTS.filter((name) => resolveFrom(root, name)),
    mappings: generate.mappings ?? [],
    importSuffix: generate.modules?.importSuffix ?? '.js',
    clean: generate.clean ?? false,
    formatter,
  };
}
