import assert from 'node:assert/strict';
import { parseFile } from '../../../src/policy/file/parse.js';
import { checkRule } from '../../../src/rules/rule.js';
import { SAMPLE } from '../../policy/files.js';
import type { Random } from '../random.js';
import type { Case } from '../target.js';

const SECRET = 'hunter2';
const WORDS = SAMPLE.replace(/^ *#.*\n/gm, '')
  .replace('acct:7', SECRET)
  .split(/([\w-]+|\n *)/)
  .filter(Boolean);
const PIECES = [
  ...'\t\n\r\0 :,-?*&!|>%@`#"\'\\[]{}\ufeff\u00a0',
  ...[
    '&a ',
    '*a',
    '<<: ',
    '<<: *a',
    '\n---\n',
    '? ',
    '- ',
    '!!set ',
    '!!binary ',
    '!!omap ',
    '%YAML 1.1\n---\n',
    'null',
    '__proto__',
  ],
  ...[
    '0',
    '-1',
    '1e99',
    '10,000',
    '4097',
    '1y',
    'unlimited',
    'concurrency',
    'sliding-window',
    'burst',
    'calendar',
    SECRET,
  ],
];

function damaged(random: Random): Buffer {
  const words = [...WORDS];
  random.some(4, () =>
    words.splice(random.below(words.length), random.size(4), random.pick(random.oneIn(3) ? WORDS : PIECES)),
  );
  const bytes = Buffer.from(words.join(''), random.oneIn(8) ? 'utf16le' : 'utf8');
  return random.oneIn(4) ? bytes.subarray(0, random.below(bytes.length)) : bytes;
}

/** A damaged file comes to rules that a call could give, or to mistakes that have places and keep its secrets. */
export const fuzzPolicyFile: Case = async (random) => {
  const checked = await parseFile('policies', damaged(random));
  if ('value' in checked) {
    assert(checked.value.policies.length > 0);
    for (const { tiers } of checked.value.policies) {
      assert(tiers[0].rules.length > 0);
      for (const { algorithm, limit, windowMs, burst, calendar } of tiers.flatMap(({ rules }) => rules))
        checkRule({
          key: 'k',
          algorithm,
          limit,
          window: windowMs || undefined,
          burst: burst || undefined,
          calendar: calendar?.unit,
        });
    }
    return;
  }
  assert(checked.mistakes.length > 0);
  for (const { line = 0, column = 0, message } of checked.mistakes) {
    assert(line >= 1 && column >= 1, message);
    assert.match(message, /^[ -~]+[.?]$/);
    // The names of rules and tiers are suggested, and damage may have made the secret one of those.
    assert(!message.replace(/no such (rule|tier);.*/, '').includes(SECRET), message);
  }
};
