import { IpAddress } from '../base/ip-address.js';

/** Whom a policy is asked about. The hot path moves one of these from request to request. */
export class Caller {
  bytes: Uint8Array = new Uint8Array(0);
  view: DataView = new DataView(this.bytes.buffer);
  start = 0;
  end = 0;
  /** A header's value may be a secret, and a visitor can invent it, so it is never the same caller as a key. */
  fromHeader = false;

  static of(key: string | Uint8Array, fromHeader: boolean = false): Caller {
    const bytes = Buffer.from(key);
    return new Caller().moveTo(bytes, 0, bytes.length, fromHeader);
  }

  /** Every caller that an operator can mean by a key: itself, a header with that value, and the network of an address. */
  static meantBy(key: string | Uint8Array): Caller[] {
    const text = Buffer.from(key).toString('latin1');
    const address = IpAddress.from(text)?.caller ?? text;
    return [Caller.of(key), Caller.of(key, true), ...(address === text ? [] : [Caller.of(address)])];
  }

  moveTo(bytes: Uint8Array, start: number, end: number, fromHeader: boolean): this {
    if (bytes !== this.bytes)
      this.view = new DataView((this.bytes = bytes).buffer, bytes.byteOffset, bytes.length);
    this.start = start;
    this.end = end;
    this.fromHeader = fromHeader;
    return this;
  }
}
