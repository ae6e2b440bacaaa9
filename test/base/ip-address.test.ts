import { isIPv6 } from 'node:net';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { IpAddress } from '../../src/base/ip-address.js';

it.each([
  ['1.2.3.4', ['1.2.3.4', '001.002.3.4', '1.2.3.4:80', '::ffff:1.2.3.4', '[0:0:0:0:0:FFFF:102:304]:1']],
  ['2001:db8::/56', ['2001:db8::', '2001:0DB8:0:ff:1:2:3:4', '[2001:db8::1%eth0]']],
  ['2001:0:0:ab00::/56', ['2001::abcd:1:2:3:4']],
  ['::/56', ['::', '::1', '::1.2.3.4']],
])('takes every spelling of %s for one caller', (caller, spellings) => {
  for (const text of spellings) expect(IpAddress.from(text)?.caller).toBe(caller);
});

it.each([
  '',
  'unknown',
  '1.2.3',
  '1.2.3.256',
  '1.2.3.4.5',
  '1.2.3.4:',
  '1.2.3.4:123456',
  '1.2.3.4 ',
  '[::1',
  '[::1]x',
  '[1.2.3.4]',
])('refuses %o', (text) => expect(IpAddress.from(text)).toBeUndefined());

it('agrees with Node on what is an IPv6 address, and on its groups', () => {
  const pieces = fc.array(fc.constantFrom('0:', 'a1:', 'FFFF:', '12345:', ':', '7', '1.2.3.4', 'g'), {
    maxLength: 10,
  });
  const texts = fc.oneof(
    fc.ipV6(),
    pieces.map((parts) => `${parts.join('')}`).filter((text) => /:.*:/.test(text)),
  );
  fc.assert(
    fc.property(texts, (text) => {
      const address = IpAddress.from(text);
      expect(address !== undefined).toBe(isIPv6(text));
      const spelt = address && [...address.groups].map((group) => group.toString(16)).join(':');
      if (address) expect(new URL(`http://[${spelt}]`).host).toBe(new URL(`http://[${text}]`).host);
    }),
    { seed: 1, numRuns: 5000 },
  );
});

it('finds an address in a network of its own family only', () => {
  const isIn = (address, network, bits) => IpAddress.from(address).isIn(IpAddress.from(network), bits);
  expect([
    isIn('172.31.0.1', '172.16.0.0', 108),
    isIn('172.32.0.1', '172.16.0.0', 108),
    isIn('1.2.3.4', '::', 0),
    isIn('fd12::1', 'fc00::', 7),
  ]).toEqual([true, false, false, true]);
});
