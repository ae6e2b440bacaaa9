// What a checked policy file comes to. It is plain data, so that a worker thread can make it.
import type { Algorithm } from '../rules/algorithms.js';
import type { CalendarUnit } from '../rules/calendar.js';
import type { AssignmentTable } from './assignments.js';

export interface PolicyFile {
  /** Addresses and CIDR ranges. */
  readonly trustedProxies: readonly string[];
  readonly policies: readonly PolicyDefinition[];
}

export interface PolicyDefinition {
  readonly name: string;
  readonly shadow: boolean;
  /** Who a gateway's caller is: the first of these that a request has. Each is `ip`, or `header:` and a name in lower case. */
  readonly callers: readonly string[];
  /** The first has the policy's own rules, and an empty name. */
  readonly tiers: readonly TierDefinition[];
  /** Its values are places in `tiers`. */
  readonly assignments: AssignmentTable;
}

export interface TierDefinition {
  readonly name: string;
  /** These are whole rules, in the policy's order. A rule that is unlimited in the tier is left out. */
  readonly rules: readonly RuleDefinition[];
}

/** A duration or a burst of 0 is none. */
export interface RuleDefinition {
  readonly name: string;
  readonly algorithm: Algorithm;
  readonly limit: number;
  readonly windowMs: number;
  readonly burst: number;
  readonly blockMs: number;
  readonly maxDelayMs: number;
  readonly calendar: { readonly unit: CalendarUnit; readonly timeZone: string } | undefined;
  readonly shared: boolean;
}

/** How the file in force is doing. */
export interface FileState {
  /** There is no path if the definitions came as an object. */
  readonly path: string | undefined;
  /** When the definitions in force were read, in Unix milliseconds. */
  readonly loadedMs: number;
  /** Why the file as it is now is not in force. */
  readonly fault: string | undefined;
  /** How often a changed file was refused. */
  readonly failures: number;
}
