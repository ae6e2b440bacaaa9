import { isIPv6 } from 'node:net';

export interface Endpoint {
  readonly host: string;
  readonly port: number;
  /** The name that a cluster announces beside a node's address. */
  readonly hostname?: string;
}

export interface RedisUrl {
  readonly tls: boolean;
  readonly cluster: boolean;
  readonly username: string;
  readonly password: string;
  /** One server, some nodes of a cluster, or the Sentinels. */
  readonly endpoints: readonly Endpoint[];
  /** The name under which the Sentinels know the master. Only a Sentinel URL has one. */
  readonly masterName?: string;
  readonly database: number;
}

const URL_FORM = /^redis(s?)(?:\+(cluster|sentinel))?:\/\/(?:([^:]*)(?::(.*))?@)?([^@/]+)(\/[^@]*)?$/is;
const PATH_FORM = /^(?:\/(?<database>\d{0,9}))?$/;
const SENTINEL_PATH_FORM = /^\/(?<name>[^\s/?#]+)(?:\/(?<database>\d{0,9}))?$/;
const DEFAULT_PORT = '6379';
const DEFAULT_SENTINEL_PORT = '26379';

/** Not `URL`, which takes only one host. Gives `undefined` for anything that it would have to guess at. */
export function parseRedisUrl(text: string): RedisUrl | undefined {
  const match = URL_FORM.exec(text);
  if (match === null) return undefined;
  const [, tls, kind = '', user = '', secret = '', hosts, path = ''] = match;
  const cluster = kind.toLowerCase() === 'cluster';
  const sentinel = kind.toLowerCase() === 'sentinel';
  const parts = (sentinel ? SENTINEL_PATH_FORM : PATH_FORM).exec(path)?.groups;
  if (parts === undefined) return undefined;
  const { name = '', database = '' } = parts;
  const defaultPort = sentinel ? DEFAULT_SENTINEL_PORT : DEFAULT_PORT;
  const endpoints = hosts.split(',').map((host) => parseEndpoint(host, defaultPort));
  const [username, password, masterName] = [user, secret, name].map(decoded);
  if (username === undefined || password === undefined || masterName === undefined) return undefined;
  if (!endpoints.every((each) => each !== undefined)) return undefined;
  if (cluster ? Number(database) !== 0 : !sentinel && endpoints.length > 1) return undefined;
  return {
    tls: tls !== '',
    cluster,
    username,
    password,
    endpoints,
    masterName: sentinel ? masterName : undefined,
    database: Number(database),
  };
}

/** For messages that repeat what was typed, where a URL may have landed by mistake. */
export function withoutPasswords(text: string): string {
  return text.replace(/:\/\/.*@/gs, '://***@').replace(/(:\/\/[^\s?]*\?)[^\s']*/g, '$1***');
}

function parseEndpoint(text: string, defaultPort: string): Endpoint | undefined {
  const [, ipv6 = '', name = '', digits = defaultPort] =
    /^(?:\[(.+)\]|(\w[\w.-]*))(?::(\d{1,5}))?$/.exec(text.trim()) ?? [];
  const port = Number(digits);
  return (name !== '' || isIPv6(ipv6)) && port > 0 && port <= 65_535
    ? { host: name || ipv6, port }
    : undefined;
}

function decoded(text: string): string | undefined {
  try {
    return decodeURIComponent(text);
  } catch {
    return undefined;
  }
}
