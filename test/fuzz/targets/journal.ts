import assert from 'node:assert/strict';
import { crc32 } from '../../../src/journal/crc32.js';
import { Header, headerOf, markerOf, saltOf } from '../../../src/journal/format.js';
import { replayFile } from '../../../src/journal/replay.js';
import { Replayer } from '../../../src/journal/replayer.js';
import { createJs, createNative } from '../../store/stores.js';
import { bytes, littleEndian } from '../../support/bytes.js';
import { addon } from '../../support/native.js';
import { mutate } from '../damage.js';
import type { Case } from '../target.js';
import { anyEntries, load, spoil } from './snapshot.js';

const LINK = { id: 0x0123_4567_89ab_cdefn, follows: 0n };

/** A file whose checksums are right, whatever each frame's entries are. */
function seal(frames: Buffer[][]): Buffer {
  let offset = Header.Size;
  const sealed = frames.map((entries) => {
    const payload = Buffer.concat(entries);
    const numbers = [markerOf(offset, saltOf(LINK)) >>> 0, payload.length, 0];
    const rest = bytes(...numbers.map((number) => littleEndian(number, 4)), payload);
    offset += 4 + rest.length;
    return bytes(littleEndian(crc32(rest), 4), rest);
  });
  return Buffer.concat([headerOf(LINK), ...sealed]);
}

async function outcome(file: Buffer) {
  const source = { size: file.length, read: async (at, size) => file.subarray(at, at + size) };
  const fill = async (store, clock) =>
    void (await replayFile({ path: 'file', link: LINK }, source, new Replayer(store, clock, true), true));
  const result = await load(createJs, fill);
  if (addon) assert.deepEqual(await load(createNative, fill), result);
  return result;
}

/** A damaged file is refused, or gives what its first frames do. With repaired checksums, the stores agree. */
export const fuzzJournal: Case = async (random) => {
  const frames = random.some(4, () => anyEntries(random, 2).entries.slice(0, -2).slice(0, 40));
  const sound = seal(frames);
  assert.notEqual(typeof (await outcome(sound)), 'string', 'A sound file is refused');

  const damaged = bytes(sound.subarray(0, Header.Size), mutate(random, sound.subarray(Header.Size)));
  const result = await outcome(damaged);
  const starts = Array.from({ length: frames.length + 1 }, (_, count) => seal(frames.slice(0, count)));
  const intact = starts.findLast((start) => start.equals(damaged.subarray(0, start.length)))!;
  if (typeof result !== 'string') assert.deepEqual(result, await outcome(intact));

  for (let round = 0; round < 3; round++) {
    const frame = random.below(frames.length);
    const at = random.below(frames[frame].length);
    const entry = random.oneIn(8) ? random.pick(frames[0]) : spoil(random, frames[frame][at]);
    await outcome(seal(frames.with(frame, frames[frame].with(at, entry))));
  }
};
