import { createHash } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';

/** ELF's numbers for the machines that have prebuilds. Both are 64-bit and little-endian. */
const MACHINES: Partial<Record<string, number>> = { x64: 62, arm64: 183 };

const HEADER_BYTES = 64;
const SEGMENT_BYTES = 56;
const SECTION_BYTES = 64;

/** Asks the process itself, since musl is not only Alpine's. LIBC overrides, as it does in node-gyp-build. */
export function runsOnMusl(): boolean {
  if (process.env.LIBC) return process.env.LIBC === 'musl';
  if (process.platform !== 'linux') return false;
  try {
    // The map has a library's real name: ld-musl-* on Alpine, and a bare libc.so where that is only a link.
    return /\/(ld-musl-[^/\n]*|libc\.so)( \(deleted\))?$/m.test(readFileSync('/proc/self/maps', 'latin1'));
  } catch {
    const { header } = process.report.getReport() as { header: { glibcVersionRuntime?: string } };
    return header.glibcVersionRuntime === undefined;
  }
}

/** A published binary has its SHA-256 beside it, which shows damage that its headers do not. */
export function faultInFile(file: string): string | undefined {
  const binary = readFileSync(file);
  const fault = faultIn(binary);
  if (fault !== undefined || !existsSync(`${file}.sha256`)) return fault;
  const sum = createHash('sha256').update(binary).digest('hex');
  return readFileSync(`${file}.sha256`, 'latin1').startsWith(sum) ? undefined : 'does not match its checksum';
}

/** Why a binary must not reach `dlopen`, which can kill the process instead of failing. */
export function faultIn(binary: Buffer): string | undefined {
  if (process.platform !== 'linux' || MACHINES[process.arch] === undefined) return undefined;
  if (binary.length < HEADER_BYTES || binary.toString('latin1', 0, 4) !== '\x7fELF') return 'is corrupt';
  const machine = binary.readUInt16LE(18);
  if (machine !== MACHINES[process.arch]) {
    const arch = Object.keys(MACHINES).find((name) => MACHINES[name] === machine);
    return `is built for ${arch ?? 'another processor'}, not ${process.arch}`;
  }
  if (!isWhole(binary)) return 'is truncated';
  if (runsOnMusl()) return binary.includes('libc.so.6\0') ? 'is built for glibc, not musl' : undefined;
  const needsMusl = binary.includes('libc.musl-') || binary.includes('\0libc.so\0');
  return needsMusl ? 'is built for musl, not glibc' : undefined;
}

function isWhole(binary: Buffer): boolean {
  const size = (at: number): number => Number(binary.readBigUInt64LE(at));
  const [segments, sections] = [size(32), size(40)];
  const segmentsEnd = segments + binary.readUInt16LE(56) * SEGMENT_BYTES;
  const sectionsEnd = sections + binary.readUInt16LE(60) * SECTION_BYTES;
  if (Math.max(segmentsEnd, sectionsEnd) > binary.length) return false;
  for (let at = segments; at < segmentsEnd; at += SEGMENT_BYTES) {
    if (size(at + 8) + size(at + 32) > binary.length) return false;
  }
  // The section table comes last, so an interrupted write that kept the file's length leaves it blank.
  return sections === sectionsEnd || binary.subarray(sections, sectionsEnd).some((byte) => byte !== 0);
}
