/** The commands up to `Del` become operations of a batch, and the others are answered apart. */
export const enum Command {
  Limit,
  Policy,
  Throttle,
  Release,
  Renew,
  Del,
  Reset,
  Hello,
  Auth,
  Quit,
  Multi,
  Exec,
  Discard,
  Ping,
  Echo,
  Select,
  Client,
  Info,
  Command,
  Unknown,
  /** The start of an HTTP request, by which a web page might try to send commands. */
  Http,
}

export interface CommandRow {
  readonly name: string;
  /** The arguments as the manual writes them. Those in brackets may be left out. */
  readonly usage: string;
  readonly summary: string;
  /** These count the command's name too. */
  readonly minArguments: number;
  readonly maxArguments: number;
  /** The place of its first key, or 0. */
  readonly keyAt: number;
}

const ANY = Infinity;

function row(name: string, usage: string, maxArguments: number, summary: string): CommandRow {
  const required = usage.split('[')[0].split(' ').filter(Boolean);
  return {
    name,
    usage,
    summary,
    minArguments: 1 + required.length,
    maxArguments,
    keyAt: 1 + required.indexOf('key'),
  };
}

/** The one list of commands, in the order of `Command`. */
export const COMMANDS: readonly CommandRow[] = [
  row(
    'throttr.limit',
    'key limit window [ALGORITHM a] [BURST n] [COST n] [BLOCK d] [MAXDELAY d] [TIMEZONE z] [FORCE]',
    ANY,
    'Decides one request by a rule.',
  ),
  row('throttr.policy', 'policy key [TIER t] [COST n] [FORCE]', ANY, 'Decides one request by a policy.'),
  row(
    'cl.throttle',
    'key max_burst count seconds [quantity]',
    6,
    "Decides by a token bucket, with redis-cell's reply.",
  ),
  row('throttr.release', 'lease', 2, 'Frees the places that a lease holds.'),
  row('throttr.renew', 'lease', 2, 'Lets a lease last for its window from now.'),
  row('del', 'key [key...]', ANY, 'Removes records.'),
  row('throttr.reset', 'policy key', 3, 'Starts a caller afresh under a policy.'),
  row('hello', '[protover] [AUTH username token] [SETNAME name]', ANY, 'Chooses RESP2 or RESP3.'),
  row('auth', 'token', 3, "Gives the server's token, perhaps after a user name."),
  row('quit', '', ANY, 'Closes the connection.'),
  row('multi', '', 1, 'Starts a transaction.'),
  row('exec', '', 1, 'Runs the commands of a transaction.'),
  row('discard', '', 1, 'Drops the commands of a transaction.'),
  row('ping', '[message]', 2, 'Checks the connection.'),
  row('echo', 'message', 2, 'Gives the message back.'),
  row('select', 'index', 2, 'Selects database 0, which is the only one.'),
  row('client', 'subcommand [argument...]', ANY, 'Takes SETINFO, SETNAME, GETNAME or ID.'),
  row('info', '[section...]', ANY, 'Describes the server.'),
  row('command', '[subcommand] [name...]', ANY, 'Takes COUNT, INFO or DOCS.'),
];

export function commandNamed(text: string): Command {
  const name = text.toLowerCase();
  if (name === 'post' || name === 'host:') return Command.Http;
  const place = COMMANDS.findIndex((command) => command.name === name);
  return place < 0 ? Command.Unknown : place;
}
