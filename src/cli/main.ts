#!/usr/bin/env node
import { Command, CommanderError, Help } from 'commander';
import { withoutPasswords } from '../config/redis-url.js';
import { ThrottrError } from '../base/errors.js';
import { VERSION } from '../base/version.js';
import { channels, publish, subscribe } from './commands/channels.js';
import { addCheckCommand } from './commands/check.js';
import { list, stat, stats } from './commands/keys.js';
import { limit, release, renew } from './commands/limit.js';
import { get, insert, purge, query, set } from './commands/records.js';
import { connections, info } from './commands/server.js';
import { update } from './commands/update.js';
import { EXIT_ERROR } from './exit.js';
import { complain, stopWriting } from './output.js';
import { addServeCommand } from './serve.js';
import { addSubcommands } from './subcommand.js';

const EPILOGUE = `
Start a server, then talk to it from a second terminal:
  throttr-native
  throttr-native limit login:42 --limit 5 --window 1m

"throttr-native <command> --help" has a command's flags and examples.
Exit codes: 0 allowed or done; 1 denied, not found or refused; 2 error.`;

/** The command whose help explains a mistake. */
let invoked = 'throttr-native';

/** Folds commander's "error: unknown option '--prot'\n(Did you mean --port?)" into one sentence. */
function usageSentence(error: CommanderError): string {
  // Commander has printed the help for `help nonsense`, and its message is a placeholder.
  if (error.code === 'commander.help') return 'There is no such command; the commands are listed above.';
  const [, fault = '', guess] =
    /^(?:error: )?(.*?)\.?(?:\n\(Did you mean (.*)\?\))?$/s.exec(error.message) ?? [];
  const remedy = guess ? `did you mean ${guess}?` : `run ${invoked} --help for the usage.`;
  return `${fault.charAt(0).toUpperCase()}${fault.slice(1)}; ${remedy}`;
}

/** Commander puts flags first, where the server's many would bury the commands. */
function commandsFirst(command: Command, help: Help): string {
  const text = Help.prototype.formatHelp.call(help, command, help);
  if (command.parent) return text;
  const sections = text.trimEnd().split('\n\n');
  const flags = sections.filter((section) => /^.*options:\n/i.test(section));
  return `${[...sections.filter((section) => !flags.includes(section)), ...flags].join('\n\n')}\n`;
}

function report(error: unknown): void {
  if (error instanceof CommanderError && error.exitCode === 0) return;
  process.exitCode = EXIT_ERROR;
  if (error instanceof CommanderError) complain(withoutPasswords(usageSentence(error)));
  else if (error instanceof ThrottrError) complain(withoutPasswords(error.message));
  // Anything else is a fault of this program, and its stack is what a report needs.
  else console.error(error);
}

const program = new Command('throttr-native')
  .description('An in-memory server for rate limits, short-lived values and pub/sub.')
  .version(VERSION, '-v, --version', 'print the version')
  .helpOption('-h, --help', 'print this help')
  .helpCommand('help [command]', 'print the help of a command')
  .enablePositionalOptions()
  .configureHelp({
    formatHelp: commandsFirst,
    subcommandTerm: (command) => `${command.name()} ${command.usage()}`.replace(' [options]', ''),
  })
  .addHelpText('after', EPILOGUE)
  .configureOutput({
    outputError: () => {},
    writeOut: (text) => process.stdout.on('error', stopWriting).write(text),
  })
  .exitOverride();

addServeCommand(program);
addSubcommands(program, {
  'Rate limits and counters:': [limit, release, renew, insert, query, update, purge],
  'Values:': [set, get],
  'Pub/sub:': [publish, subscribe, channels],
  'Looking inside:': [list, stat, stats, info, connections],
});
addCheckCommand(program);
program.hook('preSubcommand', (_program, command) => {
  if (command.name() !== 'serve') invoked += ` ${command.name()}`;
});

await program.parseAsync().catch(report);
