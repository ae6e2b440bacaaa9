// The encoding of envoy.service.ratelimit.v3. It is spelt out so that text stays bytes and no code is generated at run time.
import type { Reader, Writer } from 'protobufjs/minimal.js';
import {
  type Descriptor,
  type DescriptorStatus,
  type RateLimitRequest,
  type RateLimitResponse,
  Unit,
} from '../envoy/messages.js';
import { beginFrame, finishFrame, readEmbedded, readerOf, readText, skipField, Tag } from './fields.js';

type Entry = Descriptor['entries'][number];

/** Throws if the bytes are no protobuf message. Unknown fields are skipped. */
export function decodeRequest(message: Buffer): RateLimitRequest {
  const reader = readerOf(message);
  const descriptors: Descriptor[] = [];
  let domain = '';
  let hitsAddend = 0;
  while (reader.pos < reader.len) {
    const tag: Tag = reader.tag();
    if (tag === Tag.Bytes1) domain = readText(reader);
    else if (tag === Tag.Bytes2) descriptors.push(readEmbedded(reader, readDescriptor));
    else if (tag === Tag.Varint3) hitsAddend = reader.uint32();
    else skipField(reader, tag);
  }
  return { domain, descriptors, hitsAddend };
}

function readDescriptor(reader: Reader): Descriptor {
  const entries: Entry[] = [];
  let limit: Descriptor['limit'];
  let hitsAddend: number | undefined;
  let isNegativeHits = false;
  while (reader.pos < reader.len) {
    const tag: Tag = reader.tag();
    if (tag === Tag.Bytes1) entries.push(readEmbedded(reader, readEntry));
    else if (tag === Tag.Bytes2) limit = readEmbedded(reader, readLimit);
    else if (tag === Tag.Bytes3) hitsAddend = readEmbedded(reader, readUInt64Value);
    else if (tag === Tag.Varint4) isNegativeHits = reader.bool();
    else skipField(reader, tag);
  }
  return { entries, limit, hitsAddend, isNegativeHits };
}

function readEntry(reader: Reader): Entry {
  let key = '';
  let value = '';
  while (reader.pos < reader.len) {
    const tag: Tag = reader.tag();
    if (tag === Tag.Bytes1) key = readText(reader);
    else if (tag === Tag.Bytes2) value = readText(reader);
    else skipField(reader, tag);
  }
  return { key, value };
}

function readLimit(reader: Reader): Descriptor['limit'] {
  let requestsPerUnit = 0;
  let unit = 0;
  let multiplier = 1;
  while (reader.pos < reader.len) {
    const tag: Tag = reader.tag();
    if (tag === Tag.Varint1) requestsPerUnit = reader.uint32();
    else if (tag === Tag.Varint2) unit = reader.int32();
    else if (tag === Tag.Bytes3) multiplier = readEmbedded(reader, readUInt64Value);
    else skipField(reader, tag);
  }
  // A multiple of a unit is refused as an unknown unit, since ignoring it would let too much through.
  return { requestsPerUnit, unit: multiplier === 1 ? unit : Unit.Unknown };
}

function readUInt64Value(reader: Reader): number {
  let value = 0;
  while (reader.pos < reader.len) {
    const tag: Tag = reader.tag();
    if (tag === Tag.Varint1) {
      const { high, low } = reader.uint64();
      value = Math.min((high >>> 0) * 2 ** 32 + (low >>> 0), Number.MAX_SAFE_INTEGER);
    } else skipField(reader, tag);
  }
  return value;
}

export function encodeResponse({ overallCode, statuses }: RateLimitResponse): Buffer {
  const writer = beginFrame().uint32(Tag.Varint1).uint32(overallCode);
  for (const status of statuses) writeStatus(writer.uint32(Tag.Bytes2).fork(), status).ldelim();
  return finishFrame(writer);
}

function writeStatus(writer: Writer, status: DescriptorStatus): Writer {
  const { code, currentLimit, limitRemaining, resetMs } = status;
  writer.uint32(Tag.Varint1).uint32(code);
  if (currentLimit !== undefined) {
    writer.uint32(Tag.Bytes2).fork();
    writer.uint32(Tag.Varint1).uint32(toUint32(currentLimit.requestsPerUnit));
    writer.uint32(Tag.Varint2).uint32(currentLimit.unit);
    if (currentLimit.name !== '') writer.uint32(Tag.Bytes3).string(currentLimit.name);
    writer.ldelim();
  }
  writer.uint32(Tag.Varint3).uint32(toUint32(limitRemaining));
  if (resetMs === undefined) return writer;
  // Envoy reads only the seconds. They are rounded up, or a visitor who waited as told would be early.
  const seconds = toUint32(Math.ceil(resetMs / 1000));
  return writer.uint32(Tag.Bytes4).fork().uint32(Tag.Varint1).uint32(seconds).ldelim();
}

function toUint32(value: number): number {
  return Math.min(value, 0xffff_ffff);
}
