import { Option } from 'commander';
import type { LimitResult } from '../../client/types.js';
import { ALGORITHM_NAMES, ALGORITHMS } from '../../rules/algorithms.js';
import type { LimitOptions } from '../../rules/rule.js';
import { duration, flag, integer, misuse } from '../arguments.js';
import { EXIT_REFUSED } from '../exit.js';
import type { Subcommand } from '../subcommand.js';
import { spanText } from '../time.js';

const WITH_BURST = ALGORITHM_NAMES.filter((name) => ALGORITHMS[name].hasBurst);

export const limit: Subcommand<LimitOptions> = {
  usage: 'limit <key>',
  summary: 'allow or deny one request',
  description: 'Decide one request, and charge it if it is allowed. Exits with 0 if allowed and 1 if denied.',
  flags: [
    flag(
      '--limit <number>',
      'how much may be spent in each window (required)',
      integer(1),
    ).makeOptionMandatory(),
    flag('--window <duration>', 'such as 30s, 1m or 1h (required)', duration).makeOptionMandatory(),
    new Option('--algorithm <name>', 'how the allowance comes back')
      .choices(ALGORITHM_NAMES)
      .default(ALGORITHM_NAMES[0]),
    flag('--burst <number>', 'how much a token bucket holds (default: the limit)', integer(1)),
    flag(
      '--cost <number>',
      'what to charge; 0 only looks, and less gives back',
      integer(Number.MIN_SAFE_INTEGER),
    ).default(1),
  ],
  examples: [
    'limit login:42 --limit 5 --window 1m',
    'limit login:42 --limit 5 --window 1m --cost -1',
    'limit api:7 --limit 9 --window 1s --algorithm token-bucket',
  ],
  async run({ client, output, name, flags: { limit, window, algorithm, burst, cost } }) {
    if (burst !== undefined && !WITH_BURST.some((each) => each === algorithm))
      throw misuse(`--burst needs --algorithm ${WITH_BURST.join(' or ')}.`);
    const result = await client.limit(name(0), { limit, window, algorithm, burst, cost });
    if (!result.allowed) process.exitCode = EXIT_REFUSED;
    await output.result(result, [verdict(result)]);
  },
};

function verdict({ allowed, remaining, resetMs, retryMs }: LimitResult): string {
  if (allowed)
    return `Allowed: ${remaining} remaining${resetMs > 0 ? `, resets in ${spanText(resetMs)}` : ''}.`;
  if (retryMs === Infinity)
    return 'Denied: the cost is more than the whole allowance, so waiting will not help.';
  return `Denied: ${remaining} remaining, retry in ${spanText(retryMs)}.`;
}
