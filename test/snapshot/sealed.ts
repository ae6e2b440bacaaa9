import { createHash } from 'node:crypto';

/** A file with true checksums around any payloads, built from the manual alone. */
export function sealed(payloads: Buffer[], version = 2) {
  const header = Buffer.from('\x89THROTTR........', 'latin1');
  header.writeUInt32LE(version, 8);
  header.writeInt32LE(~version, 12);
  const pieces: Buffer[] = [header];
  for (const payload of payloads) {
    const block = Buffer.concat([Buffer.alloc(4), payload]);
    block.writeUInt32LE(payload.length);
    pieces.push(block, createHash('sha256').update(pieces.at(-1)!).update(block).digest());
  }
  return Buffer.concat(pieces);
}
