import assert from 'node:assert/strict';
import { resolveSettings } from '../../../src/client/settings.js';
import { OPTION_NAMES, OPTIONS, resolveOptions } from '../../../src/config/options.js';
import { formatSize, parseSize } from '../../../src/config/size.js';
import { formatDuration, parseDuration } from '../../../src/base/duration.js';
import { ThrottrError } from '../../../src/base/errors.js';
import { checkRule } from '../../../src/rules/rule.js';
import { mutate, oddValue } from '../damage.js';
import type { Random } from '../random.js';
import type { Case } from '../target.js';

// prettier-ignore
const SAMPLES = [
  ...OPTION_NAMES.flatMap((name) => OPTIONS[name].default ?? []),
  '1.5 GB', '0.25h', '[::1]', '10.0.0.0/8, ::1/128', 'throttr://localhost:9000', 'unix:///a/b', '__proto__',
];
const UNITS = ['', 'b', 'kb', 'mb', 'gb', 'ms', 's', 'm', 'h', 'd'];

function anyValue(random: Random): unknown {
  return random.pick<() => unknown>([
    () => oddValue(random),
    () => Number(random.edgy(64)),
    () => random.pick(SAMPLES),
    () => `${random.edgy(64)}${random.pick(['', `.${random.edgy(32)}`])}${random.pick(UNITS)}`,
    () => mutate(random, Buffer.from(random.pick(SAMPLES))).toString(random.pick(['utf8', 'latin1'])),
    () => random.some(3, () => random.pick(SAMPLES)),
  ])();
}

/** The result, or `undefined` after a refusal that is fit for a terminal. */
function accepted<T>(parse: () => T): T | undefined {
  try {
    return parse();
  } catch (error) {
    if (!(error instanceof ThrottrError)) throw error;
    assert.match(error.message, /^\P{Cc}{1,1000}$/u);
    return undefined;
  }
}

/** These parsers only check their input: nothing here opens a file or a connection. */
export const fuzzOptions: Case = (random) => {
  for (let round = 0; round < 100; round++) {
    const value = anyValue(random);

    const size = parseSize(value);
    if (size !== undefined) assert.equal(parseSize(formatSize(size)), Math.abs(size));
    const ms = parseDuration(value);
    if (ms !== undefined) {
      const error = Math.abs(parseDuration(formatDuration(ms))! - ms);
      assert.ok(error <= 1e-6 + ms * 1e-15, `${ms} ms is written as ${formatDuration(ms)}`);
    }

    const settings = accepted(() => resolveOptions({ [random.pick(OPTION_NAMES)]: value }));
    if (settings) assert.deepEqual(resolveOptions(settings), settings);

    accepted(() => resolveSettings({ [random.pick(['url', 'valueSize', 'timeout', 'maxPending'])]: value }));
    const field = random.pick(['key', 'limit', 'window', 'algorithm', 'burst', 'cost']);
    const rule = accepted(() =>
      checkRule({ key: 'k', limit: 1, window: 1, algorithm: 'token-bucket', [field]: value }),
    );
    if (rule) assert.ok([rule.limit, rule.windowMs, rule.burst, rule.cost].every(Number.isSafeInteger));
  }
};
