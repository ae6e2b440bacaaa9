import type { Token } from '../../access/token.js';
import { VERSION } from '../../base/version.js';
import type { ControlPlane } from '../../core/control-plane.js';
import { Refusal } from '../../core/refusals.js';
import { describeCommands } from './command-docs.js';
import { Command } from './commands.js';
import type { RespConnection, RespState } from './state.js';
import { error, Line, OK, shown, type Value } from './values.js';

/** Clients choose their opening commands by this, and those of this version are the ones served. */
const REDIS_VERSION = '7.2.0';
/** Clients try HELLO and then AUTH, and each guess after a few should cost a new connection. */
const MAX_WRONG_TOKENS = 4;
const WRONG_TOKEN = new Refusal('auth', 'Refused a wrong token on the Redis port');
const WRONGPASS = error('WRONGPASS invalid username-password pair or user is disabled.');
export const NOAUTH: Line = error('NOAUTH Authentication required.');
const HELLO_NOAUTH = error(
  'NOAUTH HELLO must come after AUTH, or be sent as HELLO <proto> AUTH default <token>.',
);
const BAD_NAME = error('ERR a client name has at most 255 characters, and no spaces or controls');

/** The commands with which clients open and keep a connection. */
export class ConnectionCommands {
  readonly #token: Token | undefined;
  readonly #plane: ControlPlane;

  constructor(token: Token | undefined, plane: ControlPlane) {
    this.#token = token;
    this.#plane = plane;
  }

  /** `texts` are the arguments after the command's name, and are as many as it takes. */
  answer(connection: RespConnection, command: Command, texts: readonly string[]): Value {
    switch (command) {
      case Command.Hello:
        return this.#hello(connection, texts);
      case Command.Auth:
        return this.#authenticate(connection, texts[texts.length - 1]) ? OK : WRONGPASS;
      case Command.Ping:
      case Command.Echo:
        return texts.at(0) ?? new Line('+PONG');
      case Command.Select:
        return texts[0] === '0' ? OK : error('ERR DB index is out of range');
      case Command.Client:
        return client(connection.state, texts);
      case Command.Info:
        return this.#info();
      case Command.Command:
        return describeCommands(texts);
      default:
        connection.state.finished = true;
        return OK;
    }
  }

  #hello(connection: RespConnection, texts: readonly string[]): Value {
    const { state } = connection;
    const [version = String(state.version), ...options] = texts;
    if (version !== '2' && version !== '3') return error('NOPROTO unsupported protocol version');
    let token: string | undefined;
    let name = state.name;
    while (options.length > 0) {
      const option = options.shift() as string;
      if (option.toLowerCase() === 'auth' && options.length >= 2) [, token] = options.splice(0, 2);
      else if (option.toLowerCase() === 'setname' && options.length >= 1) [name] = options.splice(0, 1);
      else return error('ERR HELLO takes only AUTH username token, and SETNAME name');
    }
    if (!isName(name)) return BAD_NAME;
    if (token !== undefined && !this.#authenticate(connection, token)) return WRONGPASS;
    if (state.awaitsAuth) return HELLO_NOAUTH;
    state.name = name;
    state.version = version === '3' ? 3 : 2;
    return {
      server: 'throttr-native',
      version: REDIS_VERSION,
      proto: state.version,
      id: state.id,
      mode: 'standalone',
      role: 'master',
      modules: [],
    };
  }

  #authenticate(connection: RespConnection, offered: string): boolean {
    const { state } = connection;
    if (this.#token === undefined || this.#token.matches(Buffer.from(offered, 'latin1'))) {
      state.awaitsAuth = false;
      return true;
    }
    this.#plane.refusals.report(WRONG_TOKEN, connection);
    state.finished ||= ++state.wrongTokens === MAX_WRONG_TOKENS;
    return false;
  }

  #info(): string {
    const { clock, connections } = this.#plane;
    return [
      '# Server',
      `redis_version:${REDIS_VERSION}`,
      `throttr_version:${VERSION}`,
      'redis_mode:standalone',
      `uptime_in_seconds:${clock.seconds}`,
      '\r\n# Clients',
      `connected_clients:${connections.count}`,
      '\r\n# Persistence',
      'loading:0',
      '\r\n# Replication',
      'role:master\r\n',
    ].join('\r\n');
  }
}

function client(state: RespState, [subcommand, ...values]: readonly string[]): Value {
  switch (`${subcommand.toLowerCase()} ${values.length}`) {
    case 'setinfo 2':
      return OK;
    case 'id 0':
      return state.id;
    case 'getname 0':
      return state.name || null;
    case 'setname 1':
      if (!isName(values[0])) return BAD_NAME;
      state.name = values[0];
      return OK;
    default:
      return error(
        `ERR unknown subcommand or wrong number of arguments for ${shown(subcommand)}; CLIENT takes SETINFO, SETNAME, GETNAME or ID`,
      );
  }
}

function isName(text: string): boolean {
  return /^[!-~]{0,255}$/.test(text);
}
