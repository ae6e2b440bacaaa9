import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { FLAGS } from '../../src/config/flags.js';
import { OPTION_NAMES, resolveOptions, type ServerOptions } from '../../src/config/options.js';

const refusal = (text) =>
  expect.objectContaining({ code: 'ERR_INVALID_OPTION', message: expect.stringContaining(text) });

test('an embedded server defaults to loopback, uint16 and silence', () => {
  expect(resolveOptions()).toEqual({
    port: 9000,
    host: '127.0.0.1',
    valueSize: 'uint16',
    protocol: '7.3',
    memcrabDialect: 'v0',
    store: 'auto',
    streams: 'auto',
    threads: 1,
    maxRequestSize: 16 * 1024 ** 2,
    maxBacklog: 8 * 1024 ** 2,
    eviction: 'none',
    maxConnections: 100_000,
    maxSubscriptions: 100_000,
    maxBuffered: undefined,
    requestTimeout: 60_000,
    snapshotInterval: 30_000,
    journal: 'off',
    logLevel: 'silent',
  });
});

test('given values are kept, sizes become bytes, and undefined means the default', () => {
  expect(
    resolveOptions({ port: 0, host: '[::1]', maxRequestSize: '1GB', maxBacklog: 1024, store: undefined }),
  ).toMatchObject({ port: 0, host: '::1', maxRequestSize: 1024 ** 3, maxBacklog: 1024, store: 'auto' });
});

test.each([
  ['port', 65536],
  ['port', -1],
  ['port', 1.5],
  ['port', null],
  ['host', ''],
  ['host', 'localhost:9000'],
  ['socket', ''],
  ['socket', 'a\0b'],
  ['valueSize', 2],
  ['protocol', '7'],
  ['store', 'node'],
  ['streams', 'js'],
  ['threads', 0],
  ['threads', 65],
  ['threads', 'auto'],
  ['maxRequestSize', 1023],
  ['maxRequestSize', 1024 ** 3 + 1],
  ['maxBacklog', 'lots'],
  ['logLevel', 'loud'],
  ['logger', { info() {} }],
])('%s refuses %j by name', (name, value) => {
  expect(() => resolveOptions({ [name]: value })).toThrow(refusal(`The option ${name} must be`));
});

test.each(['prot', 'toString'])('the unknown property %s is refused', (name) => {
  expect(() => resolveOptions({ [name]: 1 })).toThrow(refusal(`no option '${name}'`));
});

test.each([9000, null, 'localhost'])('%j is refused in place of the options', (options) => {
  expect(() => resolveOptions(options as ServerOptions)).toThrow(refusal('must be an object'));
});

test('the configuration page lists exactly the options of the table', () => {
  const page = readFileSync(new URL('../../docs/configuration.md', import.meta.url), 'utf8');
  const rows = page
    .split(/^## /m)
    .find((section) => section.startsWith('Options'))!
    .split('\n')
    .filter((line) => line.startsWith('|'))
    .slice(2)
    .map((line) => line.split('|', 5).map((cell) => cell.trim().replaceAll('`', '')))
    .map((cells) => cells.slice(1));
  const expected = OPTION_NAMES.map((name) => {
    const flag = FLAGS.find((each) => each.name === name);
    return [flag?.flag ?? '', flag?.variable ?? '', name, flag?.default ?? ''];
  });
  expect(rows).toEqual(expected);
});
