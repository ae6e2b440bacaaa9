import { type Instant, nanosOf } from '../../base/clock.js';
import { NEVER, Row } from '../store.js';

export const FORMAT = 1;
/** A limiter's state has a version of its own, because the first release refuses a head of any other format. */
export const STATE_VERSION = 1;

/** A record is one Redis string: this head, little-endian, and then a buffer's value or a limiter's state. docs/scaling.md has the table. */
export const enum Head {
  Format = 0,
  Kind = 1,
  Unit = 2,
  Seconds = 3,
  Nanos = 11,
  Amount = 15,
  Minute = 23,
  /** Reads and then writes, in that minute and in the one before it. */
  InMinute = 27,
  InMinuteBefore = 35,
  Reads = 43,
  Writes = 51,
  Size = 59,
}

/** Byte offsets in a limiter's state, which follows the head. The first release neither reads nor writes one. */
export const enum State {
  Version = 0,
  WindowMs = 1,
  Limit = 9,
  /** A state ends here unless it has an overdraft, a block or entries. */
  RuleSize = Limit + 8,
  Overdraft = 17,
  OwnBefore = 25,
  BlockBefore = 33,
  Entries = 41,
  /** The size of an entry of a sliding window, and of a concurrency rule. */
  SliceSize = 2 * 8,
  HoldSize = 3 * 8,
}

export function isLive(head: Buffer, now: Instant): boolean {
  if (head.length !== Head.Size || head[Head.Format] !== FORMAT) return false;
  return (head.readDoubleLE(Head.Seconds) - now.seconds || head.readUInt32LE(Head.Nanos) - now.nanos) > 0;
}

/** A live record as a row of a scan. `redisNow` and `now` are one moment, by Redis's clock and by this node's. */
export function rowOf(key: Buffer, head: Buffer, redisNow: Instant, now: Instant): Buffer {
  const row = Buffer.alloc(Row.Key + key.length);
  row.writeBigUInt64LE(deadlineOf(head, redisNow, now), Row.Deadline);
  head.copy(row, Row.Amount, Head.Amount, Head.Amount + 8);
  const age = Math.floor(redisNow.seconds / 60) - head.readUInt32LE(Head.Minute);
  if (age === 0 || age === 1) {
    const counts = age === 0 ? Head.InMinuteBefore : Head.InMinute;
    head.copy(row, Row.ReadsPerMinute, counts, counts + 4);
    head.copy(row, Row.WritesPerMinute, counts + 4, counts + 8);
  }
  row.writeBigUInt64LE(BigInt(head.readDoubleLE(Head.Reads)), Row.Reads);
  row.writeBigUInt64LE(BigInt(head.readDoubleLE(Head.Writes)), Row.Writes);
  row.writeUInt16LE(key.length, Row.KeySize);
  row[Row.Kind] = head[Head.Kind];
  row[Row.Unit] = head[Head.Unit];
  key.copy(row, Row.Key);
  return row;
}

function deadlineOf(head: Buffer, redisNow: Instant, now: Instant): bigint {
  const seconds = head.readDoubleLE(Head.Seconds);
  if (seconds === Infinity) return NEVER;
  const deadline =
    nanosOf({ seconds, nanos: head.readUInt32LE(Head.Nanos) }) - nanosOf(redisNow) + nanosOf(now);
  return deadline < NEVER ? deadline : NEVER - 1n;
}
