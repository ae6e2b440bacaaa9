import type { CalendarLimitOptions, LimitOptions } from './rule.js';

/** What a policy file holds, as an object. */
export interface Policies {
  /** The addresses and CIDR ranges of proxies in front of the gateway. */
  trustedProxies?: readonly string[];
  policies: Readonly<Record<string, PolicyOptions>>;
}

interface PolicyOptions {
  /** Who a gateway's caller is: the first of these that a request has. It is `'ip'` unless given. */
  caller?: Caller | readonly Caller[];
  /** `'shadow'` counts what it would have denied, and allows it. It is `'enforce'` unless given. */
  mode?: 'enforce' | 'shadow';
  rules: Readonly<Record<string, PolicyRule>>;
  /** Each tier gives only what differs from `rules`. */
  tiers?: Readonly<Record<string, 'unlimited' | Readonly<Record<string, 'unlimited' | TierRule>>>>;
  /** The tiers of callers' keys. A key that ends in `*` is a prefix. */
  assign?: Readonly<Record<string, string>>;
}

type Caller = 'ip' | `header:${string}`;

type PolicyRule = (Omit<LimitOptions, 'cost'> | Omit<CalendarLimitOptions, 'cost'>) & {
  /** All callers spend from one record. */
  shared?: boolean;
};

type TierRule = Partial<Omit<LimitOptions, 'cost'> & Pick<CalendarLimitOptions, 'calendar' | 'timeZone'>>;
