import { expect, it } from 'vitest';
import { checkRule, checkRuleFor, checkRules } from '../../src/rules/rule.js';

const rule = { key: 'k', limit: 5, window: '1m' };

it('fills in the defaults', () => {
  expect(checkRule(rule)).toEqual({
    key: 'k',
    algorithm: 'fixed-window',
    limit: 5,
    windowMs: 60_000,
    burst: 0,
    cost: 1,
  });
});

it.each([
  ['key', { key: 7 }],
  ['limit', { limit: -1 }],
  ['limit', { limit: '5' }],
  ['limit', { limit: 2 ** 53 }],
  ['window', { window: '60' }],
  ['window', { window: 0 }],
  ['window', { window: 1.5 }],
  ['algorithm', { algorithm: 'leaky' }],
  ['burst', { burst: 3 }],
  ['burst', { algorithm: 'token-bucket', burst: -1 }],
  ['cost', { cost: 0.5 }],
  ['cost', { cost: null }],
  ['window', { window: undefined }],
  ['calendar', { calendar: 'day' }],
  ['calendar', { window: undefined, calendar: 'fortnight' }],
  ['calendar', { window: undefined, calendar: 'day', algorithm: 'sliding-window' }],
  ['timeZone', { timeZone: 'UTC' }],
  ['timeZone', { window: undefined, calendar: 'day', timeZone: 'Mars/Olympus' }],
  ['timeZone', { window: undefined, calendar: 'day', timeZone: 1 }],
  ['block', { block: 0 }],
  ['block', { block: '20000w' }],
  ['maxDelay', { maxDelay: '1s' }],
  ['limit', { algorithm: 'concurrency', limit: 4097 }],
  ['cost', { algorithm: 'concurrency', cost: -1 }],
  ['force', { force: true }],
  ['windowMs', { windowMs: 5 }],
])('names %s when given %o', (field, change) => {
  expect(() => checkRule({ ...rule, ...change })).toThrow(field);
  expect(() => checkRules([rule, { ...rule, ...change }])).toThrow(`rules[1].${field}`);
});

it('measures a key in bytes', () => {
  expect(checkRule({ ...rule, key: '€'.repeat(85) }).key).toHaveLength(85);
  expect(() => checkRule({ ...rule, key: '€'.repeat(86) })).toThrow('258 bytes');
});

it('refuses a second key among the options', () => {
  expect(() => checkRuleFor('a', rule)).toThrow('Unknown field "key"');
});

it('takes 1 to 16 rules, with no holes', () => {
  expect(checkRules(Array(16).fill(rule)).rules).toHaveLength(16);
  for (const rules of [[], Array(17).fill(rule), rule]) expect(() => checkRules(rules)).toThrow('1 to 16');
  expect(() => checkRules(Array(2))).toThrow('rules[0] must be an object');
});

it('takes names in any letter case, and with an underscore for a dash', () => {
  expect(checkRule({ ...rule, algorithm: 'SLIDING_Window' }).algorithm).toBe('sliding-window');
  expect(checkRule({ key: 'k', limit: 1, calendar: 'Month' }).terms?.calendar?.unit).toBe('month');
});

it('refuses to force a concurrency rule', () => {
  const held = { ...rule, algorithm: 'concurrency' };
  expect(() => checkRules([rule, held], { force: true })).toThrow(/^force does not apply/);
  expect(() => checkRules([rule], { force: 1 })).toThrow(/^force must be/);
});
