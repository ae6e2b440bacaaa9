import type { Clock } from '../../base/clock.js';
import type { Channel } from '../../core/channels.js';
import { type ConnectionView, settled, type Task } from '../../core/protocol.js';
import { traitsOf } from '../../store/kinds.js';
import { Rows } from '../../store/rows.js';
import { ALWAYS_ONE_PART, Row, type Store } from '../../store/store.js';
import type { Writer } from '../../streams/writer.js';
import { CONNECTION_ORDER, Reply, type ValueSize } from './commands.js';
import type { Dialect } from './dialects.js';
import { ThrottrState } from './state.js';

/** A store of up to this many keys is listed in byte order, which an official SDK relies on. */
const SORTED_UP_TO = ALWAYS_ONE_PART;
const ROWS_PER_FRAGMENT = 256;
const ADDRESS_SIZE = 16;
const WORD = 2 ** 32;

/** The replies that are made of rows. Long ones are written a fragment at a time, as the socket drains. */
export class Listings {
  readonly #dialect: Dialect;
  readonly #valueSize: ValueSize;
  readonly #out: Writer;
  readonly #store: Store;
  readonly #clock: Clock;

  constructor(dialect: Dialect, valueSize: ValueSize, out: Writer, store: Store, clock: Clock) {
    this.#dialect = dialect;
    this.#valueSize = valueSize;
    this.#out = out;
    this.#store = store;
    this.#clock = clock;
  }

  records(): Task {
    const out = this.#out;
    const n = this.#valueSize;
    const offset = this.#clock.unixOffset();
    const [offsetLow, offsetHigh] = [Number(offset & 0xffffffffn), Number(offset >> 32n)];
    return this.#keys((rows, row) => {
      const isBuffer = traitsOf(rows.bytes[row + Row.Kind])?.holdsValue;
      out.byte(isBuffer ? 1 : 0).byte(rows.bytes[row + Row.Unit]);
      const low = rows.word(row + Row.Deadline) + offsetLow;
      const high = rows.word(row + Row.Deadline + 4) + offsetHigh + (low >= WORD ? 1 : 0);
      if (high >= WORD) out.words(-1, -1, 8);
      else out.words(low | 0, high | 0, 8);
      if (this.#dialect.listsBytesUsed) out.uint(isBuffer ? rows.word(row + Row.Amount) : n, n);
    });
  }

  statistics(): Task {
    return this.#keys((rows, row) => {
      for (let at = row + Row.ReadsPerMinute; at <= row + Row.Writes; at += 8) {
        this.#out.words(rows.word(at) | 0, rows.word(at + 4) | 0, 8);
      }
    });
  }

  connections(all: readonly ConnectionView[]): Task {
    return this.#fragments(
      all,
      (connection) => !connection.closed,
      (connections) => connections.forEach((connection) => this.connectionRow(connection)),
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

  channels(all: readonly Channel[]): Task {
    const out = this.#out;
    return this.#fragments(
      all,
      (channel) => channel.subscriptions.length > 0,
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

  *subscribers(channel: Channel): Task {
    const subscriptions = [...channel.subscriptions];
    this.#out.byte(Reply.Success).uint(subscriptions.length, 8);
    for (const [i, { connection, since, bytesRead, bytesWritten }] of subscriptions.entries()) {
      if (i > 0 && i % ROWS_PER_FRAGMENT === 0) yield;
      this.#out.hex(connection.id).bigUint64(since).uint(bytesRead, 8).uint(bytesWritten, 8);
    }
  }

  /** `write` puts what follows the key's size in a row. */
  *#keys(write: (rows: Rows, row: number) => void): Task {
    const out = this.#out;
    this.#store.sweep(this.#clock);
    const scan = yield* settled(this.#store.scan());
    for (let part = 1; part <= scan.parts; part++) {
      if (part > 1) yield;
      const rows = new Rows(yield* settled(scan.next(this.#clock)));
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
  }

  *#fragments<T>(all: readonly T[], stillThere: (item: T) => boolean, write: (items: T[]) => void): Task {
    const count = Math.ceil(all.length / ROWS_PER_FRAGMENT);
    this.#start(count);
    for (let i = 0; i < count; i++) {
      if (i > 0) yield;
      const items = all.slice(i * ROWS_PER_FRAGMENT, (i + 1) * ROWS_PER_FRAGMENT).filter(stillThere);
      this.#out.uint(i + 1, 8).uint(items.length, 8);
      write(items);
    }
  }

  #start(fragments: number): void {
    if (this.#dialect.alwaysStatus) this.#out.byte(Reply.Success);
    this.#out.uint(fragments, 8);
  }
}
