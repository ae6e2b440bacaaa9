import { bytes, littleEndian } from '../../support/bytes.js';
import type { Wire } from '../../support/wire.js';
import { mutate } from '../damage.js';
import type { Random } from '../random.js';

export const TOKEN = 'a token';
export const KEYS = ['', 'a', 'b', '*', '\0\xff', 'k'.repeat(255)];
export const authFrame = (token: string) => bytes(0x81, token.length, token);

const RULE_SIZE = 34;

const sized = (type: number, body: Buffer) => bytes(type, littleEndian(body.length, 2), body);

function decideFrame(random: Random): Buffer {
  const long = () => littleEndian(random.oneIn(4) ? random.edgy(64) : 1 + random.size(100_000), 8);
  const named = (name: string) => bytes(name.length, name);
  const term = () =>
    random.oneIn(3)
      ? bytes(3, random.below(7), named(random.pick(['UTC', 'Asia/Kolkata', 'Mars'])))
      : bytes(1 + random.below(2), long());
  const rules = random.some(random.pick([1, 3, 18]), () => {
    const algorithm = random.below(5);
    const terms = random.oneIn(2) ? bytes() : bytes(...random.some(2, term));
    const cost = random.oneIn(4) ? Buffer.alloc(8) : long();
    return bytes(algorithm, long(), long(), long(), cost, named(random.pick(KEYS)), terms.length, terms);
  });
  return sized(0x83, bytes(random.below(2), rules.length, ...rules));
}

/** It names only policies that grant no lease. */
function policyFrame(random: Random): Buffer {
  const named = (...names: string[]) => ((name) => bytes(name.length, name))(random.pick(names));
  const [policy, key] = [
    named('api', 'api', 'site', 'trial', 'paced', 'other', ''),
    random.pick([...KEYS, 'acct:7', 'internal:1']),
  ];
  if (random.oneIn(8)) return sized(0x87, bytes(policy, key));
  const costs = random
    .some(3, () => bytes(named('', '', 'burst', 'monthly'), littleEndian(random.edgy(64), 8)))
    .slice(1);
  return sized(
    0x86,
    bytes(random.below(2), policy, named('', '', '', 'pro', 'staff'), costs.length, ...costs, key),
  );
}

function validFrame(random: Random, wire: Wire): Buffer {
  const key = () => random.pick(KEYS);
  const number = () => random.edgy(8 * wire.n);
  const text = () => random.bytes(random.size(Math.min(Number(wire.max), 100_000))).toString('latin1');
  const rule = () => ({
    key: key(),
    algorithm: random.below(2),
    limit: random.edgy(64),
    windowMs: random.edgy(64),
    burst: random.edgy(64),
    cost: random.edgy(64),
  });
  if (random.oneIn(60)) return authFrame(random.pick([TOKEN, TOKEN, key()]));
  if (random.oneIn(6)) return decideFrame(random);
  if (random.oneIn(8)) return policyFrame(random);
  if (random.oneIn(30)) return sized(0x84 + random.below(2), bytes(1, random.bytes(8), 1, 'a'));
  if (random.oneIn(60)) return bytes(0x82, 1, 0xff, Buffer.alloc(33));
  const records = [
    () => wire.insert(key(), number(), number(), random.below(8)),
    () => wire.query(key()),
    () => wire.update(key(), random.below(2), random.below(4), number()),
    () => wire.purge(key()),
    () => wire.set(key(), text(), number(), random.below(8)),
    () => wire.get(key()),
    () => wire.limit(...random.some(random.pick([1, 2, 18]), rule)),
    () => wire.hello(),
  ];
  const others = [
    () => wire.stat(key()),
    () => wire.subscribe(key()),
    () => wire.unsubscribe(key()),
    () => wire.publish(key(), text()),
    () => random.pick([wire.list(), wire.stats(), wire.info(), wire.whoami()]),
    () => random.pick([wire.connections(), wire.channels(), wire.channel(key())]),
    () => wire.connection(random.bytes(16).toString('hex')),
  ];
  return random.pick(random.oneIn(wire.protocol === '6' ? 40 : 3) ? others : records)().frame;
}

/** Valid frames, with mutated ones and noise among them. */
export function anyFrames(random: Random, wire: Wire): Buffer {
  const rarity = random.pick([3, 20, 1000]);
  const frames = random.some(60, () => {
    if (!random.oneIn(rarity)) return validFrame(random, wire);
    return random.oneIn(5) ? random.bytes(random.size(300)) : mutate(random, validFrame(random, wire));
  });
  return Buffer.concat(frames);
}

/** Requests whose replies hold ids, traffic counts or an order that differs between servers. */
const VARYING = new Set([0x07, 0x08, 0x10, 0x14, 0x15, 0x16, 0x17, 0x18]);

/** By docs/protocol.md. Not a number if the type is unknown or the header is cut short. */
function frameSize(frame: Buffer, n: number): number {
  const number = (at: number) => frame.subarray(at, at + n).reduceRight((sum, byte) => sum * 256 + byte, 0);
  const keyed = (header: number) => header + frame[header - 1];
  const [type] = frame;
  if ([0x07, 0x08, 0x10, 0x14, 0x16, 0x18, 0x80].includes(type)) return 1;
  if ([0x02, 0x04, 0x06, 0x09, 0x11, 0x12, 0x17, 0x81].includes(type)) return keyed(2);
  if (type === 0x01) return keyed(3 + 2 * n);
  if (type === 0x03) return keyed(4 + n);
  if (type === 0x05) return keyed(3 + n) + n + number(3 + n);
  if (type === 0x13) return keyed(2) + n + number(2);
  if (type === 0x15) return 17;
  if (type >= 0x83 && type <= 0x87) return 3 + frame[1] + 256 * frame[2];
  if (type !== 0x82) return NaN;
  let size = 2;
  for (let rule = 0; rule < frame[1]; rule++) size = keyed(size + RULE_SIZE);
  return size;
}

/** Whether a DECIDE has a concurrency rule with a cost, as a mutation may give it. */
function asksForLease(frame: Buffer): boolean {
  for (let at = 5; frame[0] === 0x83 && at + RULE_SIZE <= frame.length; at += 1 + frame[at]) {
    if (frame[at] === 3 && frame.readBigUInt64LE(at + 25) !== 0n) return true;
    at += RULE_SIZE + frame[at + RULE_SIZE - 1];
  }
  return false;
}

/** Follows the frames as a server would, since a mutation can make any request out of any bytes. */
export function withoutVarying(data: Buffer, wire: Wire): Buffer {
  const kept: Buffer[] = [];
  let rest = data;
  for (let size; (size = frameSize(rest, wire.n)) <= rest.length; rest = rest.subarray(size)) {
    if (!VARYING.has(rest[0]) && !asksForLease(rest.subarray(0, size))) kept.push(rest.subarray(0, size));
  }
  return Buffer.concat([...kept, rest]);
}
