const [DOT, COLON, OPEN, CLOSE, PERCENT, ZERO] = Buffer.from('.:[]%0');
const DIGITS = Buffer.from('0123456789abcdef');
const HEX_VALUES = Int8Array.from({ length: 256 }, (_, byte) =>
  DIGITS.indexOf(String.fromCharCode(byte).toLowerCase()),
);
const GROUPS = 8;
const END_OF_NETWORK = Buffer.from('::/56');

/** The longest text that `writeCaller` writes. */
export const MAX_ADDRESS_CALLER_BYTES = 24;

/** An IP address that is read from bytes in any of its spellings, and allocates nothing. */
export class IpAddress {
  /** The groups of IPv6. An IPv4 address is kept in its mapped form. */
  readonly groups: Uint16Array = new Uint16Array(GROUPS);

  static from(text: string): IpAddress | undefined {
    const [address, bytes] = [new IpAddress(), Buffer.from(text)];
    return address.read(bytes, 0, bytes.length) ? address : undefined;
  }

  get isIpv4(): boolean {
    const { groups } = this;
    return groups[5] === 0xffff && (groups[0] | groups[1] | groups[2] | groups[3] | groups[4]) === 0;
  }

  /** What `writeCaller` writes. */
  get caller(): string {
    const bytes = Buffer.alloc(MAX_ADDRESS_CALLER_BYTES);
    return bytes.toString('latin1', 0, this.writeCaller(bytes));
  }

  /** Returns whether the bytes are an address. A port, brackets and a zone are dropped. */
  read(bytes: Uint8Array, start: number, end: number): boolean {
    if (bytes[start] === OPEN) {
      const close = find(bytes, CLOSE, start, end);
      return close < end && isPortOrNothing(bytes, close + 1, end) && this.#readIpv6(bytes, start + 1, close);
    }
    const colon = find(bytes, COLON, start, end);
    if (!isPortOrNothing(bytes, colon, end)) return this.#readIpv6(bytes, start, end);
    for (let group = 0; group < 6; group++) this.groups[group] = group === 5 ? 0xffff : 0;
    return this.#readIpv4(bytes, start, colon, 6);
  }

  /** Whether its first `bits` bits are those of `network`. An IPv4 address has 96 before its own. */
  isIn(network: IpAddress, bits: number): boolean {
    for (let group = 0; bits > 0; group++, bits -= 16)
      if ((this.groups[group] ^ network.groups[group]) >> Math.max(16 - bits, 0) !== 0) return false;
    return this.isIpv4 === network.isIpv4;
  }

  /** Writes whom limits take it for, and returns the size: an IPv4 address, or the /56 that one IPv6 customer gets. */
  writeCaller(into: Uint8Array): number {
    const { groups } = this;
    let at = 0;
    if (this.isIpv4) {
      for (let octet = 0; octet < 4; octet++) {
        if (octet > 0) into[at++] = DOT;
        at = putNumber(into, at, (groups[6 + (octet >> 1)] >> (octet & 1 ? 0 : 8)) & 0xff, 10);
      }
      return at;
    }
    let count = groups[3] >> 8 === 0 ? 3 : 4;
    while (count > 0 && groups[count - 1] === 0) count--;
    for (let group = 0; group < count; group++) {
      if (group > 0) into[at++] = COLON;
      at = putNumber(into, at, group === 3 ? groups[3] & 0xff00 : groups[group], 16);
    }
    into.set(END_OF_NETWORK, at);
    return at + END_OF_NETWORK.length;
  }

  #readIpv4(bytes: Uint8Array, start: number, end: number, group: number): boolean {
    let value = 0;
    let at = start;
    for (let octet = 0; octet < 4; octet++) {
      if (octet > 0 && (at >= end || bytes[at++] !== DOT)) return false;
      let number = 0;
      const first = at;
      for (; at < end && at < first + 3 && isDigit(bytes[at]); at++) number = number * 10 + bytes[at] - ZERO;
      if (at === first || number > 255) return false;
      value = (value << 8) | number;
    }
    this.groups[group] = value >>> 16;
    this.groups[group + 1] = value;
    return at === end;
  }

  #readIpv6(bytes: Uint8Array, start: number, zoned: number): boolean {
    const { groups } = this;
    const end = find(bytes, PERCENT, start, zoned);
    const opensWithGap = end - start >= 2 && bytes[start] === COLON && bytes[start + 1] === COLON;
    let gap = opensWithGap ? 0 : -1;
    let count = 0;
    for (let at = opensWithGap ? start + 2 : start; at < end;) {
      const first = at;
      let value = 0;
      for (; at < end && at < first + 4 && HEX_VALUES[bytes[at]] >= 0; at++)
        value = value * 16 + HEX_VALUES[bytes[at]];
      if (at === first || count === GROUPS) return false;
      if (at < end && bytes[at] === DOT) {
        if (count > GROUPS - 2 || !this.#readIpv4(bytes, first, end, count)) return false;
        count += 2;
        break;
      }
      groups[count++] = value;
      if (at < end && (bytes[at++] !== COLON || at === end)) return false;
      if (at === end || bytes[at] !== COLON) continue;
      if (gap >= 0) return false;
      gap = count;
      at++;
    }
    if (gap < 0 || count === GROUPS) return gap < 0 && count === GROUPS;
    const missing = GROUPS - count;
    for (let group = GROUPS - 1; group >= gap; group--)
      groups[group] = group - missing >= gap ? groups[group - missing] : 0;
    return true;
  }
}

function find(bytes: Uint8Array, byte: number, start: number, end: number): number {
  while (start < end && bytes[start] !== byte) start++;
  return start;
}

function isDigit(byte: number): boolean {
  return byte >= ZERO && byte <= ZERO + 9;
}

function isPortOrNothing(bytes: Uint8Array, start: number, end: number): boolean {
  if (start === end) return true;
  for (let at = start + 1; at < end; at++) if (!isDigit(bytes[at])) return false;
  return bytes[start] === COLON && end - start > 1 && end - start <= 6;
}

function putNumber(into: Uint8Array, at: number, value: number, base: number): number {
  if (value >= base) at = putNumber(into, at, (value / base) | 0, base);
  into[at] = DIGITS[value % base];
  return at + 1;
}
