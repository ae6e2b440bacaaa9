import { Option } from 'commander';
import { ThrottrError } from '../../base/errors.js';
import type { LimitResult } from '../../client/types.js';
import { ALGORITHM_NAMES } from '../../rules/algorithms.js';
import { CALENDAR_UNITS } from '../../rules/calendar.js';
import { checkRuleFor, type DecisionOptions, type LimitOptions, LONE_RULE_FIELDS } from '../../rules/rule.js';
import { duration, flag, integer, misuse } from '../arguments.js';
import { EXIT_REFUSED } from '../exit.js';
import type { Subcommand } from '../subcommand.js';
import { spanText } from '../time.js';

type Flags = LimitOptions & DecisionOptions & { calendar?: string };

export const limit: Subcommand<Flags> = {
  usage: 'limit <key>',
  summary: 'allow or deny one request',
  description: 'Decide one request, and charge it if it is allowed. Exits with 0 if allowed and 1 if denied.',
  flags: [
    flag(
      '--limit <number>',
      'how much may be spent in each window (required)',
      integer(0),
    ).makeOptionMandatory(),
    flag('--window <duration>', 'such as 30s, 1m or 1h30m (required, unless --calendar is given)', duration),
    new Option('--calendar <unit>', `end the window with the ${CALENDAR_UNITS.join(', ')}`),
    new Option('--time-zone <name>', "the calendar's zone, such as Europe/Berlin (default: UTC)"),
    new Option('--algorithm <name>', ALGORITHM_NAMES.join(', ')).default(ALGORITHM_NAMES[0]),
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
  ],
  examples: [
    'limit login:42 --limit 5 --window 1m',
    'limit login:42 --limit 5 --window 1m --cost -1',
    'limit api:7 --limit 9 --window 1s --algorithm token-bucket',
    'limit plan:7 --limit 10000 --calendar month --time-zone Europe/Berlin',
  ],
  async run({ client, output, name, flags }) {
    if (flags.window === undefined && flags.calendar === undefined)
      throw misuse('Give --window or --calendar.');
    const options = Object.fromEntries(
      Object.entries(flags).filter(([field]) => LONE_RULE_FIELDS.includes(field)),
    );
    checkInFlagTerms(options);
    const result = await client.limit(name(0), options as unknown as Flags);
    if (!result.allowed) process.exitCode = EXIT_REFUSED;
    await output.result(result, [verdict(result, flags.force === true)]);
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

/** A rule's errors begin with the field, which is a flag here. */
function checkInFlagTerms(options: object): void {
  try {
    checkRuleFor('', options);
  } catch (error) {
    if (!(error instanceof ThrottrError)) throw error;
    const dashed = (field: string): string => `--${field.replace(/[A-Z]/g, '-$&').toLowerCase()}`;
    throw misuse(
      error.message.replace(/^\w+/, dashed).replace('applies only with the algorithm', 'needs --algorithm'),
    );
  }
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
