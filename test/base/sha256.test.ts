import { createHash, randomBytes } from 'node:crypto';
import { expect, it } from 'vitest';
import { sha256 } from '../../src/base/sha256.js';

it("gives Node's digest at every length around the ends of blocks", () => {
  const bytes = randomBytes(8300);
  for (const size of [...Array(200).keys(), 8192]) {
    const digest = Buffer.from(sha256(bytes, 3, 3 + size).slice().buffer).swap32();
    expect(digest).toEqual(
      createHash('sha256')
        .update(bytes.subarray(3, 3 + size))
        .digest(),
    );
  }
});
