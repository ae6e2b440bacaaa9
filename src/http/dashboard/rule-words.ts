import type { RuleDefinition } from '../../policy/definition.js';

const WHOLE = new Intl.NumberFormat('en');
const UNITS = [
  ['day', 86_400_000],
  ['hour', 3_600_000],
  ['minute', 60_000],
  ['second', 1000],
  ['millisecond', 1],
] as const;

/** A rule as an operator would say it, such as "5 per minute, then blocked for 15 minutes". */
export function ruleInWords(rule: RuleDefinition): string {
  const words = [allowance(rule)];
  if (rule.shared) words.push('shared by all callers');
  if (rule.maxDelayMs > 0) words.push(`waiting up to ${duration(rule.maxDelayMs)}`);
  if (rule.blockMs > 0) words.push(`then blocked for ${duration(rule.blockMs)}`);
  return words.join(', ');
}

function allowance({ algorithm, limit, windowMs, burst, calendar }: RuleDefinition): string {
  const count = WHOLE.format(limit);
  if (calendar) return `${count} per calendar ${calendar.unit} (${calendar.timeZone})`;
  const window = duration(windowMs).replace(/^1 /, '');
  switch (algorithm) {
    case 'fixed-window':
      return `${count} per ${window}`;
    case 'sliding-window':
      return `${count} in any ${window}`;
    case 'token-bucket':
      return `${count} per ${window} in bursts of ${WHOLE.format(burst || limit)}`;
    case 'concurrency':
      return `${count} at once, each for up to ${duration(windowMs)}`;
  }
}

/** The largest unit that gives the duration exactly. */
function duration(ms: number): string {
  const [unit, length] = UNITS.find(([, each]) => ms % each === 0) ?? UNITS[4];
  return `${WHOLE.format(ms / length)} ${unit}${ms === length ? '' : 's'}`;
}
