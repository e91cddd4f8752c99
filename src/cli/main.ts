#!/usr/bin/env node
import { createRequire } from 'node:module';

import { type Command, CommandError, EXIT, printable, UsageError } from './command.ts';

/** A command is loaded only when it is run, so that it does not slow the start of the others. */
const COMMANDS: Record<string, { summary: string; load(): Promise<Command> }> = {
  create: { summary: 'Start a service, a feed or a labeler', load: () => import('./create/index.ts') },
  generate: {
    summary: 'Make schema objects and types from Lexicon JSON',
    load: () => import('./generate/index.ts'),
  },
  check: { summary: 'Test a running feed, labeler or other service', load: () => import('./check/index.ts') },
  publish: { summary: 'Publish a feed, a labeler or lexicons', load: () => import('./publish/index.ts') },
};

const HELP = `Usage: xrpc-router <command> [options]

Commands:
${Object.entries(COMMANDS)
  .map(([name, { summary }]) => `  ${name.padEnd(15)}${summary}`)
  .join('\n')}

Options:
  -h, --help     Show this, or a command's options
  -v, --version  Show the version

Examples:
  xrpc-router create my-feed --template feed
  xrpc-router publish feed cats --name Cats
  xrpc-router check https://feed.example.com`;

const isHelp = (arg: string | undefined) => arg === '--help' || arg === '-h';

function print(text: string): number {
  console.log(text);
  return EXIT.success;
}

async function main([name, ...args]: string[]): Promise<number> {
  if (name === 'help') return main([...args, '--help']);
  if (name === undefined || isHelp(name)) return print(HELP);
  if (name === '--version' || name === '-v') {
    return print(createRequire(import.meta.url)('xrpc-router/package.json').version);
  }
  if (!Object.hasOwn(COMMANDS, name)) throw new UsageError(`there is no command "${name}"`);
  const command = await COMMANDS[name]!.load();
  return args.some(isHelp) ? print(command.help) : command.run(args);
}

try {
  process.exitCode = await main(process.argv.slice(2));
} catch (error) {
  const { code, syscall, message } = error as NodeJS.ErrnoException;
  const isUsage = error instanceof UsageError || String(code).startsWith('ERR_PARSE_ARGS');
  // Anything else is a bug of ours, and its stack is wanted.
  if (!isUsage && !syscall && !(error instanceof CommandError)) throw error;
  console.error(`xrpc-router: ${message.split('\n').map(printable).join('\n')}`);
  if (isUsage) console.error('Run `xrpc-router --help` to see the commands, or add --help to one.');
  process.exitCode = isUsage ? EXIT.usage : EXIT.failure;
}
