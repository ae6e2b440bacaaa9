// What the messages' codecs share. A tag is a field's number times eight, plus its wire type.
import protobuf, { type Reader, type Writer } from 'protobufjs/minimal.js';

export const enum Tag {
  Varint1 = 8,
  Varint2 = 16,
  Varint3 = 24,
  Varint4 = 32,
  Bytes1 = 10,
  Bytes2 = 18,
  Bytes3 = 26,
  Bytes4 = 34,
}

export function readerOf(message: Buffer): Reader {
  return protobuf.Reader.create(message);
}

/** Reads an embedded message, whose fields may not reach past its end. */
export function readEmbedded<T>(reader: Reader, read: (reader: Reader) => T): T {
  const outerEnd = reader.len;
  reader.len = endOfField(reader);
  const value = read(reader);
  reader.len = outerEnd;
  return value;
}

/** Gives one character for each byte, since Envoy passes on headers that are not UTF-8. */
export function readText(reader: Reader): string {
  const end = endOfField(reader);
  const text = (reader.buf as Buffer).toString('latin1', reader.pos, end);
  reader.pos = end;
  return text;
}

export function skipField(reader: Reader, tag: number): void {
  reader.skipType(tag & 7, 0, tag >>> 3);
}

/** Leaves room for gRPC's prefix, which is a zero for "not compressed" and the message's size. */
export function beginFrame(): Writer {
  return protobuf.Writer.create().uint32(0).fixed32(0);
}

export function finishFrame(writer: Writer): Buffer {
  const frame = writer.finish() as Buffer;
  frame.writeUInt32BE(frame.length - 5, 1);
  return frame;
}

function endOfField(reader: Reader): number {
  const end = reader.size() + reader.pos;
  if (end > reader.len) throw new RangeError('A field reaches past the end of its message.');
  return end;
}
