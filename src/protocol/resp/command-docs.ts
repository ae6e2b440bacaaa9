import { Command, commandNamed, type CommandRow, COMMANDS } from './commands.js';
import { error, Line, shown, type Value } from './values.js';

/** Answers COMMAND, whose replies let redis-cli give hints and let some clients find a command's keys. */
export function describeCommands([subcommand = 'info', ...names]: readonly string[]): Value {
  const rows = names.length === 0 ? COMMANDS : names.map((name) => COMMANDS.at(commandNamed(name)));
  switch (subcommand.toLowerCase()) {
    case 'info':
      return rows.map((row) => (row === undefined ? null : infoOf(row)));
    case 'docs':
      return Object.fromEntries(rows.flatMap((row) => (row === undefined ? [] : [[row.name, docsOf(row)]])));
    case 'count':
      return COMMANDS.length;
    default:
      return error(`ERR unknown subcommand ${shown(subcommand)}; COMMAND takes COUNT, INFO or DOCS`);
  }
}

function infoOf(row: CommandRow): Value {
  const { name, minArguments, maxArguments, keyAt } = row;
  const command: Command = COMMANDS.indexOf(row);
  const flags = (command <= Command.Reset ? ['write', 'fast'] : ['fast']).map((flag) => new Line(`+${flag}`));
  const arity = minArguments === maxArguments ? minArguments : -minArguments;
  return [
    name,
    arity,
    flags,
    keyAt,
    command === Command.Del ? -1 : keyAt,
    Math.min(keyAt, 1),
    [],
    [],
    [],
    [],
  ];
}

function docsOf({ summary, usage }: CommandRow): Value {
  const argumentList = (usage.match(/\[.*?\]|\S+/g) ?? []).map((part): Value => {
    const [, token, name] = /^\[?([A-Z]*) ?(.*?)\]?$/.exec(part) as string[];
    return {
      name: name || token.toLowerCase(),
      type: name ? 'string' : 'pure-token',
      ...(token && { token }),
      ...(part.startsWith('[') && { flags: [new Line('+optional')] }),
    };
  });
  return { summary, since: '1.0.0', group: 'generic', arguments: argumentList };
}
