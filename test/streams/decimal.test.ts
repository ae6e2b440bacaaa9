import { expect, it } from 'vitest';
import { Writer } from '../../src/streams/writer.js';

it('writes numbers of every length as JavaScript does', () => {
  const powers = Array.from({ length: 16 }, (_, power) => 10 ** power);
  const numbers = [
    ...powers.flatMap((power) => [power - 1, power, power + 1, 7 * power + 20]),
    2 ** 31,
    2 ** 53 - 1,
  ];
  const out = new Writer(8);
  for (const number of numbers) out.decimal(number).byte(0x2c);
  expect(out.bytes.toString('latin1', 0, out.length - 1)).toBe(numbers.join());
});
