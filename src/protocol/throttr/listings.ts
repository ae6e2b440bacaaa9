import type { Channel } from '../../core/channels.js';
import type { ControlPlane } from '../../core/control-plane.js';
import { type ConnectionView, settled, type Task } from '../../core/protocol.js';
import { traitsOf } from '../../store/kinds.js';
import { Rows } from '../../store/rows.js';
import { ALWAYS_ONE_PART, Row, type Scan } from '../../store/store.js';
import type { Writer } from '../../streams/writer.js';
import { CONNECTION_ORDER, Reply, type ValueSize } from './commands.js';
import type { Dialect } from './dialects.js';
import { ThrottrState } from './state.js';

/** A store of up to this many keys is listed in byte order, which an official SDK relies on. */
const SORTED_UP_TO = ALWAYS_ONE_PART;
const ROWS_PER_FRAGMENT = 256;
const ADDRESS_SIZE = 16;
/** What a listing keeps for a name that it has yet to write, without its characters, and for a subscriber. */
const NAME_BYTES = 32;
const SUBSCRIBER_BYTES = 160;
const WORD = 2 ** 32;

/** Writes what follows the key's size in a row. */
type WriteRow = (rows: Rows, row: number) => void;

/** The replies that are made of rows. Long ones are written a fragment at a time, as the socket drains. */
export class Listings {
  readonly #dialect: Dialect;
  readonly #valueSize: ValueSize;
  readonly #out: Writer;
  readonly #plane: ControlPlane;

  constructor(dialect: Dialect, valueSize: ValueSize, out: Writer, plane: ControlPlane) {
    this.#dialect = dialect;
    this.#valueSize = valueSize;
    this.#out = out;
    this.#plane = plane;
  }

  records(state: ThrottrState): Task {
    const out = this.#out;
    const n = this.#valueSize;
    const offset = this.#plane.clock.unixOffset();
    const [offsetLow, offsetHigh] = [Number(offset & 0xffffffffn), Number(offset >> 32n)];
    return this.#keys(state, (rows, row) => {
      const isBuffer = traitsOf(rows.bytes[row + Row.Kind])?.holdsValue;
      out.byte(isBuffer ? 1 : 0).byte(rows.bytes[row + Row.Unit]);
      const low = rows.word(row + Row.Deadline) + offsetLow;
      const high = rows.word(row + Row.Deadline + 4) + offsetHigh + (low >= WORD ? 1 : 0);
      if (high >= WORD) out.words(-1, -1, 8);
      else out.words(low | 0, high | 0, 8);
      if (this.#dialect.listsBytesUsed) out.uint(isBuffer ? rows.word(row + Row.Amount) : n, n);
    });
  }

  statistics(state: ThrottrState): Task {
    return this.#keys(state, (rows, row) => {
      for (let at = row + Row.ReadsPerMinute; at <= row + Row.Writes; at += 8) {
        this.#out.words(rows.word(at) | 0, rows.word(at + 4) | 0, 8);
      }
    });
  }

  connections(state: ThrottrState): Task {
    const { connections } = this.#plane;
    return this.#fragments(
      state,
      connections.all().map(({ id }) => id),
      (id) => connections.find(id),
      (found) => found.forEach((connection) => this.connectionRow(connection)),
    );
  }

  connectionRow(connection: ConnectionView): void {
    const out = this.#out;
    const { address, port } = connection.peer;
    out.hex(connection.id);
    if (this.#dialect.showsTransport) out.byte(0).byte(address === '' ? 1 : 0);
    out
      .byte(address.includes(':') ? 6 : 4)
      .latin1(address || '127.0.0.1', ADDRESS_SIZE)
      .uint(port, 2);
    out.bigUint64(connection.connectedAt).uint(connection.bytes.read, 8).uint(connection.bytes.written, 8);
    out.uint(connection.bytes.published, 8).uint(connection.bytes.received, 8);
    out.uint(connection.keptBytes, 8).uint(connection.bytes.read - connection.unhandledBytes, 8);
    const requests = connection.state instanceof ThrottrState ? connection.state.requests : [];
    for (const type of CONNECTION_ORDER) out.uint(requests[type] ?? 0, 8);
  }

  channels(state: ThrottrState): Task {
    const out = this.#out;
    return this.#fragments(
      state,
      this.#plane.channels.all().map(({ name }) => name),
      (name) => this.#plane.channels.named(name),
      (channels) => {
        for (const { name, subscriptions } of channels) {
          out.byte(name.length);
          out.uint(
            subscriptions.reduce((sum, { bytesRead }) => sum + bytesRead, 0),
            8,
          );
          out.uint(
            subscriptions.reduce((sum, { bytesWritten }) => sum + bytesWritten, 0),
            8,
          );
          out.uint(subscriptions.length, this.#dialect.subscriberCountSize);
        }
        for (const { name } of channels) out.latin1(name);
      },
    );
  }

  *subscribers(state: ThrottrState, channel: Channel): Task {
    const subscriptions = channel.subscriptions.map(
      ({ connection: { id }, since, bytesRead, bytesWritten }) => ({ id, since, bytesRead, bytesWritten }),
    );
    state.taskBytes = subscriptions.length * SUBSCRIBER_BYTES;
    this.#out.byte(Reply.Success).uint(subscriptions.length, 8);
    for (const [i, { id, since, bytesRead, bytesWritten }] of subscriptions.entries()) {
      if (i > 0 && i % ROWS_PER_FRAGMENT === 0) yield;
      this.#out.hex(id).bigUint64(since).uint(bytesRead, 8).uint(bytesWritten, 8);
    }
  }

  *#keys(state: ThrottrState, write: WriteRow): Task {
    const { store, clock } = this.#plane;
    store.sweep(clock);
    const scan = yield* settled(store.scan());
    for (let part = 1; part <= scan.parts; part++) {
      if (part > 1) yield;
      yield* this.#part(scan, part, write);
      state.taskBytes = scan.keptBytes ?? 0;
    }
  }

  /** This is a task of its own, so that a listing which waits for its reader keeps no rows. */
  *#part(scan: Scan, part: number, write: WriteRow): Task {
    const out = this.#out;
    const rows = new Rows(yield* settled(scan.next(this.#plane.clock)));
    const listed = rows.starts().filter((row) => rows.keySize(row) <= 0xff);
    if (scan.parts === 1 && listed.length === 0) return this.#start(0);
    if (listed.length <= SORTED_UP_TO) listed.sort((a, b) => Buffer.compare(rows.key(a), rows.key(b)));
    if (part === 1) this.#start(scan.parts);
    out.uint(part, 8).uint(listed.length, 8);
    for (const row of listed) {
      out.byte(rows.keySize(row));
      write(rows, row);
    }
    for (const row of listed) out.copy(rows.bytes, row + Row.Key, row + Row.Key + rows.keySize(row));
  }

  /** It keeps only names, so that a slow reader holds nothing alive that has gone meanwhile. */
  *#fragments<T>(
    state: ThrottrState,
    names: readonly string[],
    find: (name: string) => T | undefined,
    write: (items: T[]) => void,
  ): Task {
    state.taskBytes = names.reduce((bytes, name) => bytes + NAME_BYTES + name.length, 0);
    const count = Math.ceil(names.length / ROWS_PER_FRAGMENT);
    this.#start(count);
    for (let i = 0; i < count; i++) {
      if (i > 0) yield;
      const items = names
        .slice(i * ROWS_PER_FRAGMENT, (i + 1) * ROWS_PER_FRAGMENT)
        .flatMap((name) => find(name) ?? []);
      this.#out.uint(i + 1, 8).uint(items.length, 8);
      write(items);
    }
  }

  #start(fragments: number): void {
    if (this.#dialect.alwaysStatus) this.#out.byte(Reply.Success);
    this.#out.uint(fragments, 8);
  }
}
