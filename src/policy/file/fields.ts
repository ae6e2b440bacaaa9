// The fields of a policy file. The checks and the JSON Schema are both made from these tables.
import { ALGORITHM_NAMES } from '../../rules/algorithms.js';
import { CALENDAR_UNITS, calendarsIn } from '../../rules/calendar.js';
import { nearestName } from './nearest.js';
import { boolean, duration, oneOf, textOf, type ValueKind, wholeNumber } from './values.js';

const timeZone: ValueKind<string> = {
  schema: { type: 'string', examples: ['UTC', 'Europe/Berlin', 'America/New_York'] },
  read(node, field, mistakes) {
    const name = textOf(node);
    if (mistakes.isFull || calendarsIn(name) !== undefined) return name;
    const nearest = nearestName(name, Intl.supportedValuesOf('timeZone'));
    return mistakes.add(
      node,
      `${field} must be an IANA name${nearest ? `; did you mean ${nearest}?` : ', such as Europe/Berlin or UTC.'}`,
    );
  },
};

export const FILE_FIELDS = {
  policies: 'The policies, by name.',
  trustedProxies:
    "The addresses and CIDR ranges of proxies in front of the gateway, which are never taken for a visitor's.",
} as const;

/** These keys at the top of a file are ignored. They hold anchors, or tell an editor of the schema. */
export const IGNORED_KEY = /^(x-|\$schema$)/;

export const POLICY_FIELDS = {
  rules: 'The rules, by name. A call must pass them all.',
  tiers: 'Other numbers for some callers, by name. A tier gives only what differs from the rules.',
  assign: "The tiers of callers' keys. A key that ends in * is a prefix.",
  caller: "Who a gateway's caller is: the first of these that a request has. Each is ip or header:NAME.",
  mode: 'A policy in shadow mode counts what it would have denied, and allows it.',
} as const;

export const RULE_FIELDS = {
  limit: { kind: wholeNumber(0), help: 'How much may be spent in each window, or held at once.' },
  window: {
    kind: duration,
    help: 'A duration, such as 30s. With concurrency it is the time after which a hold lapses.',
  },
  algorithm: { kind: oneOf(ALGORITHM_NAMES), help: 'It is fixed-window unless given.' },
  calendar: {
    kind: oneOf(CALENDAR_UNITS),
    help: "A unit of the calendar, in place of a fixed window's window.",
  },
  timeZone: { kind: timeZone, help: "The calendar's zone, by its IANA name. It is UTC unless given." },
  burst: { kind: wholeNumber(1), help: 'How much a token bucket holds. It is limit unless given.' },
  block: { kind: duration, help: 'The duration of the lock-out that a denial starts.' },
  maxDelay: { kind: duration, help: 'How long a token bucket may ask a caller to wait.' },
  shared: { kind: boolean, help: 'Whether all callers spend from one record.' },
} as const;

export const CALL_FIELDS: readonly string[] = ['key', 'cost', 'force'];
export const MODE = oneOf(['enforce', 'shadow']);
export const UNLIMITED = 'unlimited';

/** The characters of a header's name, from RFC 9110. */
export const HEADER_NAME = "[-!#$%&'*+.^_`|~0-9A-Za-z]{1,128}";
/** These describe the connection or the gateway, and not the visitor. */
export const BARRED_HEADERS: readonly string[] = [
  'host',
  'connection',
  'content-length',
  'transfer-encoding',
  'x-forwarded-for',
  'throttr-token',
];
