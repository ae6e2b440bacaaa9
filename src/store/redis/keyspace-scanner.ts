import type { Instant } from '../../base/clock.js';
import { MAX_BUFFER_KEY_BYTES } from '../batch.js';
import { traitsOf } from '../kinds.js';
import { KEYS_PER_PART, ListingDenied, type Scan, StoreUnavailable, type Totals } from '../store.js';
import { within } from './alarm.js';
import { isDenied } from './denied.js';
import { Call, dispatch } from './dispatch.js';
import { Head, isLive, rowOf } from './head.js';
import type { Keyspace } from './jobs.js';
import type { Link } from './link.js';
import { SeenKeys } from './seen-keys.js';
import { ServerFigures } from './server-figures.js';

type Counts = Pick<Totals, 'counters' | 'buffers' | 'bufferBytes'>;

interface Found {
  /** The key is given without the store's prefix. */
  readonly key: Buffer;
  readonly head: Buffer;
}

const KEYS_PER_STEP = 512;
const STEPS_PER_PART = KEYS_PER_PART / KEYS_PER_STEP;
/** The masters share this sample of keys. The totals of one with more keys than its share are estimated. */
const SAMPLE = 2048;
const MIN_SHARE = 64;

/** Looks over all shards, for scans and totals. Everything here rejects with `StoreUnavailable`. */
export class KeyspaceScanner {
  readonly #keyspace: Keyspace;
  readonly #time: (() => Instant) | undefined;
  readonly #figures = new ServerFigures();
  #counting: Promise<unknown> = Promise.resolve();
  #nextCount: Promise<Totals> | undefined;

  constructor(keyspace: Keyspace, time: (() => Instant) | undefined) {
    this.#keyspace = keyspace;
    this.#time = time;
  }

  /** One count runs at a time. All who ask meanwhile share the next, which sees what they have written. */
  totals(): Promise<Totals> {
    if (this.#nextCount) return this.#nextCount;
    const count = this.#counting.then(() => {
      this.#nextCount = undefined;
      return this.#count();
    });
    this.#counting = count.catch(() => {});
    return (this.#nextCount = count);
  }

  /** The parts are counted from the size at the start, and the last one takes whatever is left. */
  async scan(): Promise<Scan> {
    const links = this.#masters();
    const sizes = (await Promise.all(links.map((link) => link.call('dbsize')))) as number[];
    const parts = Math.max(1, Math.ceil(sizes.reduce((sum, size) => sum + size, 0) / KEYS_PER_PART));
    const pattern = Buffer.from(
      `${this.#keyspace.prefix.toString('latin1').replace(/[\\*?[\]]/g, '\\$&')}*`,
      'latin1',
    );
    // SCAN repeats keys when a table shrinks, and a key that is moved can be met on two shards.
    const seen = new SeenKeys();
    let cursor = '0';
    let partsLeft = parts;
    const next = async (now: Instant): Promise<Buffer> => {
      const rows: Buffer[] = [];
      let steps = --partsLeft > 0 ? STEPS_PER_PART : Infinity;
      for (; links.length > 0 && steps > 0; steps--) {
        const step = await scanStep(links[0], cursor, KEYS_PER_STEP, 'match', pattern);
        const [time, found] = await this.#read(links[0], step.keys);
        for (const { key, head } of found) if (seen.add(key)) rows.push(rowOf(key, head, time, now));
        cursor = step.cursor;
        if (cursor === '0') links.shift();
      }
      return Buffer.concat(rows);
    };
    return {
      parts,
      next,
      get keptBytes(): number {
        return seen.bytes;
      },
    };
  }

  #masters(): Link[] {
    const { masters, reachable } = this.#keyspace.shards;
    if (!reachable)
      throw masters.find((link) => !link.ready)?.unavailable ?? new StoreUnavailable('the cluster is down');
    return [...masters];
  }

  async #count(): Promise<Totals> {
    const masters = this.#masters();
    const maxKeys = Math.max(Math.ceil(SAMPLE / masters.length), MIN_SHARE);
    // Both must end before the next count starts, even if one fails.
    const reading = this.#figures.read(masters);
    const counting = Promise.all(masters.map((link) => this.#countOn(link, maxKeys)));
    await Promise.allSettled([reading, counting]);
    const shares = await counting.catch((error: unknown) => {
      throw isDenied(error) ? new ListingDenied(error.message) : error;
    });
    const sum = (name: keyof Counts): number =>
      Math.round(shares.reduce((total, share) => total + share[name], 0));
    return {
      counters: sum('counters'),
      buffers: sum('buffers'),
      bufferBytes: sum('bufferBytes'),
      ...(await reading),
    };
  }

  async #countOn(link: Link, maxKeys: number): Promise<Counts> {
    const size = await link.call('dbsize');
    const sample = new Map<string, Buffer>();
    let cursor = '0';
    do {
      const step = await scanStep(link, cursor, Math.min(maxKeys, KEYS_PER_STEP));
      for (const key of step.keys) sample.set(key.toString('latin1'), key);
      cursor = step.cursor;
    } while (cursor !== '0' && sample.size <= maxKeys);
    const scale = cursor === '0' ? 1 : (size as number) / sample.size;
    const [, found] = await this.#read(link, [...sample.values()]);
    const buffers = found.filter(({ head }) => traitsOf(head[Head.Kind])?.holdsValue);
    return {
      counters: scale * (found.length - buffers.length),
      buffers: scale * buffers.length,
      bufferBytes: scale * buffers.reduce((sum, { head }) => sum + head.readUInt32LE(Head.Amount), 0),
    };
  }

  /** Returns the time by Redis's clock, and those of the keys' records that are live at that time. */
  async #read(link: Link, keys: readonly Buffer[]): Promise<[Instant, Found[]]> {
    const { shards, prefix } = this.#keyspace;
    const calls = keys
      .filter(
        (key) =>
          key.length - prefix.length <= MAX_BUFFER_KEY_BYTES && prefix.equals(key.subarray(0, prefix.length)),
      )
      .map((key) => new Call(shards.slotOf(key), [key], 'getrange', [key, '0', String(Head.Size - 1)]));
    const [time] = await Promise.all([
      this.#time?.() ?? timeOf(link),
      within(shards.dial.timeoutMs, (isLate) => dispatch(shards, calls, isLate)),
    ]);
    const found: Found[] = [];
    for (const { keys, reply, error } of calls) {
      if (error?.message.startsWith('WRONGTYPE')) continue;
      if (!Buffer.isBuffer(reply)) throw error ?? new StoreUnavailable(`${link.address}: no reply in time`);
      if (isLive(reply, time)) found.push({ key: keys[0].subarray(prefix.length), head: reply });
    }
    return [time, found];
  }
}

async function scanStep(
  link: Link,
  from: string,
  count: number,
  ...more: (string | Buffer)[]
): Promise<{ cursor: string; keys: Buffer[] }> {
  const [cursor, keys] = (await link.call('scan', from, 'count', String(count), ...more)) as [
    Buffer,
    Buffer[],
  ];
  return { cursor: String(cursor), keys };
}

async function timeOf(link: Link): Promise<Instant> {
  const [seconds, micros] = ((await link.call('time')) as Buffer[]).map((digits) => Number(String(digits)));
  return { seconds, nanos: micros * 1000 };
}
