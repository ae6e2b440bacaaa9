import { expect, it } from 'vitest';
import { bytes, hex, pattern } from '../support/bytes.js';
import { bigEndian, type Exchange, flin as f, keysOf, startCaches } from '../support/cache-wire.js';
import { describeEngines } from '../support/engines.js';

describeEngines('Flin', (start) => {
  const open = async (options = {}) => (await startCaches(start, options)).openFlin();

  it('answers every command', async () => {
    const cache = await open();
    await cache.literally(
      '01 00000012 0005 6d796b6579 00000007 6d7976616c7565 > 00 00000000',
      '02 00000007 0005 6d796b6579 > 00 00000007 6d7976616c7565',
      '04 00000007 0005 6d796b6579 > 00 00000001 01',
      '03 00000007 0005 6d796b6579 > 00 00000000',
      '03 00000007 0005 6d796b6579 > 00 00000000',
      '04 00000007 0005 6d796b6579 > 00 00000001 00',
      '02 00000007 0005 6d796b6579 > 02 00000000',
      '05 00000003 0001 61 > 00 00000008 0000000000000001',
      '06 00000003 0001 62 > 00 00000008 ffffffffffffffff',
      '10 00000011 0002 0001 ff 00000002 00ff 0000 00000000 > 00 00000000',
      '02 00000002 0000 > 00 00000000',
      '11 0000000b 0003 0001 ff 0001 7a 0001 62 > 03 00000012 0003 00000002 00ff 00000000 00000002 2d31',
      '12 00000008 0002 0001 7a 0001 ff > 00 00000000',
      '02 00000003 0001 ff > 02 00000000',
      '10 00000002 0000 > 00 00000000',
      '11 00000002 0000 > 03 00000002 0000',
      '12 00000002 0000 > 00 00000000',
    );
  });

  it('counts over the whole signed range, and changes nothing else', async () => {
    const cache = await open();
    const most = 2n ** 63n - 1n;
    for (const from of [-most, -(2n ** 32n), -1n, 9n, 2n ** 32n - 1n, 2n ** 53n, most - 1n]) {
      await cache.play(
        [f.set('n', `${from}`), f.ok],
        [f.incr('n'), f.number(from + 1n)],
        [f.decr('n'), f.number(from)],
        [f.decr('n'), f.number(from - 1n)],
        [f.get('n'), f.value(`${from - 1n}`)],
      );
    }
    await cache.play([f.set('n', '+007'), f.ok], [f.incr('n'), f.number(8n)]);
    for (const text of [
      '',
      '-',
      'x',
      '1.5',
      ' 1',
      '1\n',
      '0x1',
      `${most}`,
      `${most + 1n}`,
      `${-most - 1n}`,
    ]) {
      const step = text.startsWith('-') ? f.decr : f.incr;
      await cache.play(
        [f.set('n', text), f.ok],
        [step('n'), f.error(/integer/)],
        [f.get('n'), f.value(text)],
      );
    }
  });

  it('counts in 8 big-endian bytes, unless they are decimal text', async () => {
    const cache = await open();
    await cache.literally(
      '01 0000000f 0001 63 00000008 00000000000000ff > 00 00000000',
      '05 00000003 0001 63 > 00 00000008 0000000000000100',
      '02 00000003 0001 63 > 00 00000008 0000000000000100',
      '01 0000000f 0001 63 00000008 0000000000000000 > 00 00000000',
      '06 00000003 0001 63 > 00 00000008 ffffffffffffffff',
      '02 00000003 0001 63 > 00 00000008 ffffffffffffffff',
      '01 0000000f 0001 63 00000008 7fffffffffffffff > 00 00000000',
    );
    await cache.play(
      [f.incr('c'), f.error(/8 big-endian bytes/)],
      [f.decr('c'), f.number(2n ** 63n - 2n)],
      [f.set('c', '99999999'), f.ok],
      [f.incr('c'), f.number(100_000_000n)],
      [f.get('c'), f.value('100000000')],
    );
  });

  it('answers a wrong request with its cause, and goes on', async () => {
    const cache = await open();
    const sound = [f.set('k', 'w'), f.get('k'), f.del('k'), f.exists('k'), f.incr('n'), f.decr('n')];
    sound.push(
      f.mset(['k', 'n'], () => 'w'),
      f.mget(['k', 'n']),
      f.mdel(['k', 'n']),
    );
    const wrong = sound.flatMap((frame) => [
      ...Array.from({ length: frame.length - 5 }, (_, size) =>
        f.frame(frame[0], frame.subarray(5, 5 + size)),
      ),
      f.frame(frame[0], frame.subarray(5), 'x'),
    ]);
    for (const size of ['7fffffff', '80000000', 'ffffffff'])
      wrong.push(f.frame(1, hex(`0001 6b ${size} 77`)));
    wrong.push(f.frame(2, hex('ffff 6b')), f.frame(0x11, hex('2710 ffff')), f.frame(0x12, hex('0000 00')));
    await cache.play(
      [f.set('k', 'v'), f.ok],
      ...wrong.map((frame): Exchange => [frame, f.error(/lengths/)]),
      ...[0, 7, 0x0f, 0x13, 0xff].map((type): Exchange => [f.frame(type, 'k'), f.error(/unknown/)]),
      [f.mget(['k', 'n']), f.values(['v', ''])],
    );
  });

  it('refuses a frame past the size limit at its header, and closes', async () => {
    const { openFlin } = await startCaches(start, { maxRequestSize: 4096 });
    const value = pattern(4096 - 12);
    for (const size of [4092, 2 ** 31 - 1, 2 ** 31, 2 ** 32 - 1]) {
      const cache = await openFlin();
      await cache.play(
        [f.set('k', value), f.ok],
        [f.mget(['k', 'k']), f.error(/together/)],
        [f.mget(['k']), f.values([value])],
        [bytes(1, bigEndian(size, 4)), f.error(/request is larger/)],
      );
      await cache.closes();
    }
    await (await openFlin()).play([f.set('k', 'v'.repeat(2 ** 21)), f.error(/request is larger/)]);
  });

  it('takes 10,000 keys in a batch and no more, and keys of 65,535 bytes', async () => {
    const cache = await open();
    const [keys, tooMany, long] = [keysOf(10_000), keysOf(10_001), pattern(65_535)];
    await cache.play(
      [f.incr(long), f.number(1n)],
      [f.mset(keys, (key) => key), f.ok],
      [f.mset(tooMany, () => 'w'), f.error(/10000/)],
      [f.mget(tooMany), f.error(/10000/)],
      [f.mdel(tooMany), f.error(/10000/)],
      [f.mget(keys), f.values(keys)],
      [f.mdel(keys), f.ok],
      [f.mget(keys), f.values(keys.map(() => ''))],
      [f.mget([long, long.slice(0, -1)]), f.values(['1', ''])],
    );
  });

  it('keeps the last value of a key that a batch repeats', async () => {
    const cache = await open();
    const values = ['first', pattern(70_000), 'last'];
    await cache.play(
      [f.mset(['k', 'k', 'k'], () => values.shift() as string), f.ok],
      [f.mget(['k', 'k']), f.values(['last', 'last'])],
      [f.mdel(['k', 'k']), f.ok],
      [f.get('k'), f.missing],
    );
  });

  it('reads requests cut at any byte', async () => {
    const { openFlin, read } = await startCaches(start);
    const cache = await openFlin();
    const exchanges: Exchange[] = [
      [f.set('n', '4'), f.ok],
      [f.incr('n'), f.number(5n)],
      [f.mset(['a', 'b'], (key) => key), f.ok],
      [f.frame(9, 'x'), f.error(/unknown/)],
      [f.mdel(['a']), f.ok],
      [f.mget(['a', 'b', 'n']), f.values(['', 'b', '5'])],
    ];
    await cache.trickle(exchanges, () => read(cache));
    await cache.split(exchanges, () => read(cache));
  });

  it('keeps a deep pipeline of batches, errors and large values in order', async () => {
    const cache = await open();
    const [large, keys] = [pattern(600_000), keysOf(10)];
    const exchanges = keysOf(1000, 'v').flatMap((value, i): Exchange[] => [
      [f.mset(keys, () => value), f.ok],
      i % 50 === 0 ? [f.mget(['l', 'k0', 'l']), f.values([large, value, large])] : [f.mget([]), f.values([])],
      [f.frame(0x10, hex('0002 0002 6b30 00000000')), f.error(/lengths/)],
      i % 50 === 1 ? [f.get('l'), f.value(large)] : [f.incr('k1'), f.error(/integer/)],
      [f.incr('n'), f.number(BigInt(i + 1))],
      [f.mget(keys), f.values(keys.map(() => value))],
    ]);
    await cache.play([f.set('l', large), f.ok], ...exchanges);
  });

  it('never shows another client a batch half done', async () => {
    const { openFlin } = await startCaches(start);
    const [writer, reader] = [await openFlin(), await openFlin()];
    const keys = keysOf(700);
    const whole = ['', 'a', 'bb'].map((value) => f.values(keys.map(() => value)));
    const writes = [f.mset(keys, () => 'a'), f.mset(keys, () => 'bb'), f.mdel(keys), f.mset(keys, () => 'a')];
    const mget = f.mget(keys);
    for (let round = 0; round < 15; round++) {
      const written = writer.play(...[...writes, ...writes].map((frame): Exchange => [frame, f.ok]));
      for (let i = 0; i < 4; i++) expect(whole).toContainEqual(await reader.call(mget));
      await written;
    }
  });
});
