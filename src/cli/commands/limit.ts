import { Option } from 'commander';
import { codeOf, messageOf } from '../../base/errors.js';
import { printable } from '../../base/printable.js';
import type { LimitResult, PolicyOptions, PolicyResult, PolicyRuleResult } from '../../client/types.js';
import { ALGORITHM_NAMES } from '../../rules/algorithms.js';
import { CALENDAR_UNITS } from '../../rules/calendar.js';
import { POLICY_FIELDS } from '../../rules/policy-call.js';
import { checkRuleFor, type DecisionOptions, type LimitOptions, LONE_RULE_FIELDS } from '../../rules/rule.js';
import { duration, flag, integer, misuse } from '../arguments.js';
import { EXIT_REFUSED } from '../exit.js';
import type { Subcommand } from '../subcommand.js';
import { spanText } from '../time.js';

type Flags = LimitOptions & DecisionOptions & { calendar?: string; policy?: string; tier?: string };

export const limit: Subcommand<Flags> = {
  usage: 'limit <key>',
  summary: 'allow or deny one request',
  description: 'Decide one request, and charge it if it is allowed. Exits with 0 if allowed and 1 if denied.',
  flags: [
    flag(
      '--limit <number>',
      'how much may be spent in each window (required, unless --policy is given)',
      integer(0),
    ),
    flag('--window <duration>', 'such as 30s, 1m or 1h30m (required, unless --calendar is given)', duration),
    new Option('--calendar <unit>', `end the window with the ${CALENDAR_UNITS.join(', ')}`),
    new Option('--time-zone <name>', "the calendar's zone, such as Europe/Berlin (default: UTC)"),
    new Option('--algorithm <name>', `${ALGORITHM_NAMES.join(', ')} (default: the first)`),
    flag('--burst <number>', 'how much a token bucket holds (default: the limit)', integer(1)),
    flag(
      '--cost <number>',
      'what to charge; 0 only looks, and less gives back',
      integer(Number.MIN_SAFE_INTEGER),
    ).default(1),
    flag('--block <duration>', 'after a denial, deny every charge for this long', duration),
    flag(
      '--max-delay <duration>',
      'let a token bucket give a turn within this time instead of denying',
      duration,
    ),
    new Option('--force', 'charge even if the cost does not fit'),
    new Option('--policy <name>', "decide by a policy in the server's file, instead of a rule"),
    new Option('--tier <name>', "the caller's tier in that policy (default: what the file assigns)"),
  ],
  examples: [
    'limit login:42 --limit 5 --window 1m',
    'limit login:42 --limit 5 --window 1m --cost -1',
    'limit api:7 --limit 9 --window 1s --algorithm token-bucket',
    'limit plan:7 --limit 10000 --calendar month --time-zone Europe/Berlin',
    'limit acct:7 --policy api',
  ],
  async run({ client, output, name, flags }) {
    const result = await (flags.policy === undefined
      ? client.limit(name(0), ruleIn(flags))
      : client.limit(name(0), policyCallIn(flags)).catch(inFlagTerms));
    if (!result.allowed) process.exitCode = EXIT_REFUSED;
    const rules = 'rules' in result ? (result as PolicyResult).rules : undefined;
    const lines =
      rules?.length === 0 ? ['Allowed: the tier is unlimited.'] : [verdict(result, flags.force === true)];
    await output.result(result, [...lines, ...(rules ?? []).map(ruleLine)]);
  },
};

export const release: Subcommand = {
  usage: 'release <lease>',
  summary: 'free the places that a lease holds',
  description:
    'Free the places that a concurrency limit granted. Exits with 1 if the lease holds none any more.',
  examples: ['release AVeBj0nCqs8tBGpvYnM'],
  run: async ({ client, output, args }) =>
    (await client.release(args[0])) ? output.done('Released.') : output.refused(HOLDS_NOTHING),
};

export const renew: Subcommand = {
  usage: 'renew <lease>',
  summary: 'let a lease last longer',
  description: 'Let a lease last for its window from now. Exits with 1 if it has lapsed or was released.',
  examples: ['renew AVeBj0nCqs8tBGpvYnM'],
  run: async ({ client, output, args }) =>
    (await client.renew(args[0])) ? output.done('Renewed.') : output.refused(HOLDS_NOTHING),
};

const HOLDS_NOTHING = 'The lease holds nothing: it has lapsed, was released, or is not one.';

function only(fields: readonly string[], flags: Flags): object {
  return Object.fromEntries(Object.entries(flags).filter(([field]) => fields.includes(field)));
}

function ruleIn(flags: Flags): LimitOptions {
  if (flags.tier !== undefined) throw misuse('--tier needs --policy.');
  if (flags.limit === undefined) throw misuse('Give --limit or --policy.');
  if (flags.window === undefined && flags.calendar === undefined)
    throw misuse('Give --window or --calendar.');
  const options = only(LONE_RULE_FIELDS, flags);
  try {
    checkRuleFor('', options);
  } catch (error) {
    inFlagTerms(error);
  }
  return options as LimitOptions;
}

function policyCallIn(flags: Flags): PolicyOptions {
  const stray = LONE_RULE_FIELDS.find((field) => field in flags && !POLICY_FIELDS.includes(field));
  if (stray !== undefined)
    throw misuse(`${flagOf(stray)} does not go with --policy, whose rules are in the server's file.`);
  return only(POLICY_FIELDS, flags) as PolicyOptions;
}

function flagOf(field: string): string {
  return `--${field.replace(/[A-Z]/g, '-$&').toLowerCase()}`;
}

/** The errors of a rule or a policy begin with the field, which is a flag here. */
function inFlagTerms(error: unknown): never {
  if (codeOf(error) !== 'ERR_INVALID_ARGUMENT') throw error;
  throw misuse(
    messageOf(error).replace(/^\w+/, flagOf).replace('applies only with the algorithm', 'needs --algorithm'),
  );
}

function ruleLine({ name, remaining, limit, retryMs }: PolicyRuleResult): string {
  return `  ${printable(name)}: ${remaining} of ${limit} remaining${retryMs > 0 ? ', denied' : ''}`;
}

function verdict(
  { allowed, remaining, resetMs, retryMs, delayMs = 0, lease }: LimitResult,
  forced: boolean,
): string {
  const standing = `${remaining} remaining${resetMs > 0 ? `, resets in ${spanText(resetMs)}` : ''}`;
  if (allowed)
    return `Allowed${delayMs > 0 ? ` after ${spanText(delayMs)}` : ''}: ${standing}.${lease ? ` Lease: ${lease}` : ''}`;
  if (forced) return `Charged, though it did not fit: ${standing}.`;
  if (retryMs === Infinity)
    return 'Denied: the cost is more than the whole allowance, so waiting will not help.';
  return `Denied: ${remaining} remaining, retry in ${spanText(retryMs)}.`;
}
