import { type Command, Option } from 'commander';
import type { Client } from '../client/types.js';
import { addTextFlag, bytesFrom, readStdin } from './arguments.js';
import { clientOptionsFrom, CONNECTION_FLAGS, type ConnectionFlags, inFlagTerms } from './connection.js';
import { Output } from './output.js';

/** One run of a subcommand. */
export interface Call<Flags> {
  readonly client: Client;
  readonly output: Output;
  readonly flags: Flags;
  readonly args: readonly string[];
  /** The argument at `index`, as a key or a channel's name. */
  readonly name: (index: number) => Buffer;
  /** The argument at `index`, or stdin if that is left out or `-`. */
  readonly content: (index: number) => Promise<Buffer>;
}

/** A subcommand that talks to a server. */
export interface Subcommand<Flags = unknown> {
  /** The name and the arguments, such as `insert <key> <quota>`. */
  readonly usage: string;
  /** The line that the list of commands shows. */
  readonly summary: string;
  readonly description: string;
  readonly flags?: readonly Option[];
  /** What follows `throttr-native` on each line. */
  readonly examples: readonly string[];
  run(call: Call<Flags>): Promise<void>;
}

interface CommonFlags extends ConnectionFlags {
  json?: boolean;
  escaped?: boolean;
}

/** Each group's heading in the help, with its subcommands. */
export function addSubcommands(program: Command, groups: Record<string, readonly Subcommand[]>): void {
  // The common flags may also come first, where the server has some of them already.
  for (const option of [...formatFlags(), ...connectionFlags()]) {
    if (!program.options.some(({ long }) => long === option.long)) addFlag(program, option.hideHelp());
  }
  for (const [heading, subcommands] of Object.entries(groups)) {
    for (const subcommand of subcommands) addSubcommand(program, subcommand).helpGroup(heading);
  }
}

function addSubcommand(program: Command, subcommand: Subcommand): Command {
  const { usage, summary, description, flags = [], examples } = subcommand;
  const command = program.command(usage).summary(summary).description(description);
  command.addHelpText('after', ['\nExamples:', ...examples].join('\n  throttr-native '));
  for (const option of flags) command.addOption(option);
  for (const option of [...formatFlags(), ...connectionFlags()]) addFlag(command, option);
  return command.allowExcessArguments(false).action(() => {
    const stray = program.options.find(
      (option) =>
        option.attributeName() in program.opts() && !command.options.some(({ long }) => long === option.long),
    );
    if (stray) command.error(`option '${stray.long}' is only for running the server`);
    return run(subcommand, command.args, { ...program.opts(), ...command.opts() }).catch((error) => {
      throw inFlagTerms(error);
    });
  });
}

function addFlag(command: Command, option: Option): void {
  if (option.required) addTextFlag(command, option);
  else command.addOption(option);
}

function formatFlags(): Option[] {
  return [
    new Option('--json', 'print JSON, for scripts'),
    new Option('--escaped', 'read escapes such as \\x00 in arguments, as tables print them'),
  ];
}

function connectionFlags(): Option[] {
  return Object.values(CONNECTION_FLAGS).map((flag) => {
    const preset = 'default' in flag ? `default: ${flag.default}, ` : '';
    return new Option(flag.usage, `${flag.help} (${preset}env: ${flag.variable})`).helpGroup('Connection:');
  });
}

async function run(subcommand: Subcommand, args: readonly string[], flags: CommonFlags): Promise<void> {
  const options = clientOptionsFrom(flags, process.env);
  // The client is imported late, so that the server does not pay for it.
  const { createClient } = await import('../client/index.js');
  const { credentialsFrom } = await import('./credentials.js');
  const client = createClient({ ...options, ...(await credentialsFrom(options.url, flags, process.env)) });
  const name = (index: number): Buffer => bytesFrom(args[index], flags.escaped === true);
  const content = async (index: number): Promise<Buffer> =>
    (args[index] ?? '-') === '-' ? readStdin() : name(index);
  try {
    const output = new Output(flags.json === true, () => client.info());
    await subcommand.run({ client, output, flags, args, name, content });
  } finally {
    await client.close();
  }
}
