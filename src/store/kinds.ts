import { MAX_KEY_BYTES } from '../rules/bounds.js';
import { MAX_BUFFER_KEY_BYTES } from './batch.js';
import { Kind } from './store.js';

/** What a kind of record may do. `Stat` and `Purge` work on every kind. */
export interface KindTraits {
  /** What the dashboard calls the kind. */
  readonly name: string;
  /** The record carries a payload. It may also have a long key, and no deadline. */
  readonly holdsValue: boolean;
  /** The record's amount is a quota, which QUERY reads and UPDATE changes. */
  readonly holdsQuota: boolean;
  /** A store that evicts may remove the record to make room. */
  readonly evictable: boolean;
  /** UPDATE may move the record's deadline. */
  readonly ttlEditable: boolean;
}

export const KINDS: Readonly<Record<Kind, KindTraits>> = {
  [Kind.Counter]: {
    name: 'counter',
    holdsValue: false,
    holdsQuota: true,
    evictable: false,
    ttlEditable: true,
  },
  [Kind.Buffer]: { name: 'buffer', holdsValue: true, holdsQuota: false, evictable: true, ttlEditable: true },
  [Kind.Bucket]: {
    name: 'bucket',
    holdsValue: false,
    holdsQuota: false,
    evictable: false,
    ttlEditable: false,
  },
  [Kind.SlidingWindow]: {
    name: 'sliding-window',
    holdsValue: false,
    holdsQuota: false,
    evictable: false,
    ttlEditable: false,
  },
  [Kind.Concurrency]: {
    name: 'concurrency',
    holdsValue: false,
    holdsQuota: false,
    evictable: false,
    ttlEditable: false,
  },
};

/** Looks up a number from a file or from Redis, where a later release may have put a kind that this one lacks. */
export function traitsOf(kind: Kind): KindTraits | undefined {
  return KINDS[kind];
}

export function kindsWhere(test: (traits: KindTraits) => boolean): Kind[] {
  return Object.entries(KINDS).flatMap(([kind, traits]) => (test(traits) ? [Number(kind)] : []));
}

export function maxKeyBytesOf(kind: Kind): number {
  return KINDS[kind].holdsValue ? MAX_BUFFER_KEY_BYTES : MAX_KEY_BYTES;
}
