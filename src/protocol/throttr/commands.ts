/** The first byte of a frame. */
export const enum Type {
  Insert = 0x01,
  Query = 0x02,
  Update = 0x03,
  Purge = 0x04,
  Set = 0x05,
  Get = 0x06,
  List = 0x07,
  Info = 0x08,
  Stat = 0x09,
  Stats = 0x10,
  Subscribe = 0x11,
  Unsubscribe = 0x12,
  Publish = 0x13,
  Connections = 0x14,
  Connection = 0x15,
  Channels = 0x16,
  Channel = 0x17,
  Whoami = 0x18,
  Event = 0x19,
  /** This project's extensions, which every dialect has. */
  Hello = 0x80,
  Auth = 0x81,
  Limit = 0x82,
  Decide = 0x83,
  Release = 0x84,
  Renew = 0x85,
  Policy = 0x86,
  Reset = 0x87,
}

/** The bit of the flags in POLICY's reply that says that a rule has a `maxDelay`. */
export const MAY_DELAY = 1;

/** The bits of the flags of DECIDE and POLICY. */
export const enum DecideFlag {
  Force = 1,
}

/** The first byte of each term of a rule in DECIDE. */
export const enum Term {
  Block = 1,
  MaxDelay,
  Calendar,
}

/**
 * UPGRADE asks whether a server has DECIDE, in a way that the first release survives: it is a LIMIT of one rule whose
 * algorithm is `ff` and whose other bytes are zeros, which that release answers with a failure.
 */
export const UPGRADE: Readonly<Uint8Array> = Uint8Array.of(Type.Limit, 1, 0xff, ...new Uint8Array(33));
/** What UPGRADE is answered with. It goes up when DECIDE learns more. */
export const DECIDE_LEVEL = 1;

/** Where a type is counted. The extensions follow the last standard request. */
export function slotOf(type: Type): number {
  return type < Type.Hello ? type : type - Type.Hello + Type.Event;
}

export const enum Reply {
  Failure = 0,
  Success = 1,
}

export type ValueSize = 1 | 2 | 4 | 8;

export const VALUE_SIZES = { uint8: 1, uint16: 2, uint32: 4, uint64: 8 } as const satisfies Record<
  string,
  ValueSize
>;

export const ID_SIZE = 16;

/** A field of a request's header. A `number` and a `payloadSize` take the value size, and a `bodySize` two bytes. */
export type Part = 'byte' | 'number' | 'id' | 'keySize' | 'payloadSize' | 'bodySize';

export interface Command {
  readonly type: Type;
  readonly name: string;
  /** What follows the type byte. The key and then the payload follow the header. */
  readonly header: readonly Part[];
}

export const COMMANDS: readonly Command[] = [
  { type: Type.Insert, name: 'insert', header: ['number', 'byte', 'number', 'keySize'] },
  { type: Type.Query, name: 'query', header: ['keySize'] },
  { type: Type.Update, name: 'update', header: ['byte', 'byte', 'number', 'keySize'] },
  { type: Type.Purge, name: 'purge', header: ['keySize'] },
  { type: Type.Set, name: 'set', header: ['byte', 'number', 'keySize', 'payloadSize'] },
  { type: Type.Get, name: 'get', header: ['keySize'] },
  { type: Type.List, name: 'list', header: [] },
  { type: Type.Info, name: 'info', header: [] },
  { type: Type.Stat, name: 'stat', header: ['keySize'] },
  { type: Type.Stats, name: 'stats', header: [] },
  { type: Type.Subscribe, name: 'subscribe', header: ['keySize'] },
  { type: Type.Unsubscribe, name: 'unsubscribe', header: ['keySize'] },
  { type: Type.Publish, name: 'publish', header: ['keySize', 'payloadSize'] },
  { type: Type.Connections, name: 'connections', header: [] },
  { type: Type.Connection, name: 'connection', header: ['id'] },
  { type: Type.Channels, name: 'channels', header: [] },
  { type: Type.Channel, name: 'channel', header: ['keySize'] },
  { type: Type.Whoami, name: 'whoami', header: [] },
  { type: Type.Hello, name: 'hello', header: [] },
  { type: Type.Auth, name: 'auth', header: ['keySize'] },
  { type: Type.Limit, name: 'limit', header: ['byte'] },
  { type: Type.Decide, name: 'decide', header: ['bodySize'] },
  { type: Type.Release, name: 'release', header: ['bodySize'] },
  { type: Type.Renew, name: 'renew', header: ['bodySize'] },
  { type: Type.Policy, name: 'policy', header: ['bodySize'] },
  { type: Type.Reset, name: 'reset', header: ['bodySize'] },
];

export const SLOT_COUNT = Math.max(...COMMANDS.map(({ type }) => slotOf(type))) + 1;

/** The order of the request counts in INFO. */
export const INFO_ORDER: readonly Type[] = [
  Type.Insert,
  Type.Query,
  Type.Update,
  Type.Purge,
  Type.Get,
  Type.Set,
  Type.List,
  Type.Info,
  Type.Stats,
  Type.Stat,
  Type.Subscribe,
  Type.Unsubscribe,
  Type.Publish,
  Type.Channel,
  Type.Channels,
  Type.Whoami,
  Type.Connection,
  Type.Connections,
];

/** The order of the request counts in a connection's row. */
export const CONNECTION_ORDER: readonly Type[] = [
  Type.Insert,
  Type.Set,
  Type.Query,
  Type.Get,
  Type.Update,
  Type.Purge,
  Type.List,
  Type.Info,
  Type.Stat,
  Type.Stats,
  Type.Publish,
  Type.Subscribe,
  Type.Unsubscribe,
  Type.Connections,
  Type.Connection,
  Type.Channels,
  Type.Channel,
  Type.Whoami,
];
