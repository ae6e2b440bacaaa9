import { ThrottrError } from '../base/errors.js';
import { ID_SIZE, Type, UPGRADE } from '../protocol/throttr/commands.js';
import { checkFields, checkKey, invalid, isUint8Array } from '../rules/checks.js';
import type { Output } from './output.js';
import * as replies from './replies.js';
import { fixed, stepwise, type Read, type Request } from './request.js';
import { checkAmount, checkTtl, writeTtl } from './ttl.js';
import type * as Api from './types.js';

/** No command has more bytes before its key. */
const HEADER_SIZE = 19;
/** The changes are listed in the order of their numbers on the wire. */
const CHANGES: readonly unknown[] = ['patch', 'increase', 'decrease'];

/** A request may wait for a connection, by which time the caller may have reused its array. */
function own(bytes: Api.Bytes): Api.Bytes {
  return typeof bytes === 'string' ? bytes : Buffer.from(bytes);
}

export function insert(key: unknown, quota: unknown, ttl: unknown): Request<boolean> {
  const name = own(checkKey(key, 'key'));
  const amount = checkAmount(quota, 'quota');
  const life = checkTtl(ttl);
  return status(Buffer.byteLength(name), (out) =>
    writeTtl(out.byte(Type.Insert).number(amount, 'quota'), life).key(name),
  );
}

export function update(key: unknown, options: unknown): Request<boolean> {
  const name = own(checkKey(key, 'key'));
  const { quota, ttl, change = 'patch' } = checkFields(options, ['quota', 'ttl', 'change'], '');
  if ((quota === undefined) === (ttl === undefined)) throw invalid('An update takes either quota or ttl.');
  if (!CHANGES.includes(change)) throw invalid('change must be patch, increase or decrease.');
  const ofTtl = quota === undefined;
  const amount = ofTtl
    ? checkAmount(ttl, "ttl, a count of the record's own unit,")
    : checkAmount(quota, 'quota');
  return status(Buffer.byteLength(name), (out) => {
    out.byte(Type.Update).byte(Number(ofTtl)).byte(CHANGES.indexOf(change));
    out.number(amount, ofTtl ? 'ttl' : 'quota').key(name);
  });
}

export function set(key: unknown, value: unknown, ttl: unknown): Request<boolean> {
  const life = checkTtl(ttl);
  return withPayload(checkKey(key, 'key'), value, 'value', (out) => writeTtl(out.byte(Type.Set), life));
}

export function publish(channel: unknown, payload: unknown): Request<boolean> {
  return withPayload(checkKey(channel, 'channel'), payload, 'payload', (out) => out.byte(Type.Publish));
}

export const purge = (key: unknown): Request<boolean> => named(Type.Purge, key, 'key', yes, no);
export const subscribe = (name: unknown): Request<boolean> => named(Type.Subscribe, name, 'channel', yes, no);
export const unsubscribe = (name: unknown): Request<boolean> =>
  named(Type.Unsubscribe, name, 'channel', yes, no);

export const query = (key: unknown): Request<Api.QueryResult | null> =>
  named(Type.Query, key, 'key', stepwise(replies.counter), nothing);
export const get = (key: unknown): Request<Api.GetResult | null> =>
  named(Type.Get, key, 'key', stepwise(replies.buffer), nothing);
export const stat = (key: unknown): Request<Api.KeyStats | null> =>
  named(Type.Stat, key, 'key', fixed(replies.STAT_SIZE, replies.keyStats), nothing);
export const channel = (name: unknown): Request<Api.Subscriber[] | null> =>
  named(Type.Channel, name, 'channel', stepwise(replies.subscribers), nothing);

export const list = (): Request<Api.ListEntry[]> => bare(Type.List, stepwise(replies.records));
export const info = (): Request<Api.ServerInfo> => bare(Type.Info, fixed(replies.INFO_SIZE, replies.info));
export const stats = (): Request<Api.StatsEntry[]> => bare(Type.Stats, stepwise(replies.statistics));
export const channels = (): Request<Api.ChannelEntry[]> => bare(Type.Channels, stepwise(replies.channels));
export const connections = (): Request<Api.ConnectionInfo[]> =>
  bare(Type.Connections, stepwise(replies.connections));

const readId = fixed(ID_SIZE, (input) => input.hex(ID_SIZE));
export const whoami = (): Request<string> => bare(Type.Whoami, readId);

export function connection(id: unknown): Request<Api.ConnectionInfo | null> {
  if (typeof id !== 'string' || !/^[\da-f]{32}$/i.test(id)) {
    throw invalid('id must be 32 hexadecimal digits, as whoami gives it.');
  }
  return {
    size: 1 + ID_SIZE,
    write: (out) => out.byte(Type.Connection).bytes(Buffer.from(id, 'hex')),
    read: fixed(replies.CONNECTION_SIZE, replies.connection),
    refused: nothing,
  };
}

export interface Greeting {
  readonly valueSize: number;
  readonly version: string;
  readonly needsAuth: boolean;
}

export function hello(): Request<Greeting> {
  return bare(
    Type.Hello,
    fixed(4, (input) => ({
      valueSize: input.byte(),
      version: `${input.byte()}.${input.byte()}`,
      needsAuth: input.byte() !== 0,
    })),
  );
}

/** Gives whether the server has DECIDE. */
export function upgrade(): Request<boolean> {
  return {
    size: UPGRADE.length,
    write: (out) => out.bytes(UPGRADE),
    read: fixed(1, (input) => input.byte() > 0),
    refused: no,
  };
}

export function auth(token: string): Request<boolean> {
  return status(Buffer.byteLength(token), (out) => out.byte(Type.Auth).key(token));
}

const yes = (): boolean => true;
const no = (): boolean => false;
const nothing = (): null => null;

function status(size: number, write: (out: Output) => void): Request<boolean> {
  return { size: HEADER_SIZE + size, write, read: yes, refused: no };
}

function named<T>(type: Type, key: unknown, field: string, read: Read<T>, refused: () => T): Request<T> {
  const name = own(checkKey(key, field));
  return { size: 2 + Buffer.byteLength(name), write: (out) => out.byte(type).key(name), read, refused };
}

function bare<T>(type: Type, read: Read<T>): Request<T> {
  return { size: 1, write: (out) => out.byte(type), read, refused: refuse };
}

function refuse(): never {
  throw new ThrottrError(
    'ERR_REFUSED',
    'The server refused the request, as it does when its store is away; see its log.',
  );
}

function withPayload(
  key: Api.Bytes,
  value: unknown,
  field: string,
  start: (out: Output) => Output,
): Request<boolean> {
  if (typeof value !== 'string' && !isUint8Array(value)) {
    throw invalid(`${field} must be a string or a Uint8Array.`);
  }
  const [name, payload] = [own(key), own(value)];
  const [nameSize, payloadSize] = [Buffer.byteLength(name), Buffer.byteLength(payload)];
  return status(nameSize + payloadSize, (out) =>
    start(out).byte(nameSize).number(payloadSize, `The ${field}'s size in bytes`).bytes(name).bytes(payload),
  );
}
