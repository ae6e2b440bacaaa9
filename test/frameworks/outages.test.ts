import rateLimit from '@fastify/rate-limit';
import Fastify from 'fastify';
import { beforeEach, expect, it, onTestFinished, vi } from 'vitest';
import { ThrottrError, type Client } from '../../src/client/index.js';
import { createStore as expressStore } from '../../src/frameworks/express.js';
import { createStore as fastifyStore } from '../../src/frameworks/fastify.js';
import { UncountedHits } from '../../src/frameworks/uncounted-hits.js';
import { MINUTE } from '../support/manual-time.js';
import { startBackend } from './backend.js';

let client: Client;
beforeEach(async () => {
  client = (await startBackend()).connect();
  vi.useFakeTimers({ toFake: ['Date'] });
  return () => vi.useRealTimers();
});

const failNextLimit = () =>
  vi.spyOn(client, 'limit').mockRejectedValueOnce(new ThrottrError('ERR_NOT_DECIDED', 'Unavailable.'));

async function expressWithTwoHits() {
  const store = expressStore({ client, prefix: 'api', whenUnavailable: 'deny' });
  store.init({ windowMs: MINUTE });
  await Promise.all([store.increment('k'), store.increment('k')]);
  return { store, hits: async () => (await store.get('k'))?.totalHits };
}

it('gives back in Express only what was counted', async () => {
  const { store, hits } = await expressWithTwoHits();
  failNextLimit();
  await store.increment('k');
  await store.decrement('k');
  expect(await hits()).toBe(2);
  await store.decrement('k');
  expect(await hits()).toBe(1);
});

it('forgets a denied hit once its refund cannot come', async () => {
  const { store, hits } = await expressWithTwoHits();
  failNextLimit();
  await store.increment('k');
  vi.setSystemTime(Date.now() + 2000);
  await store.decrement('k');
  expect(await hits()).toBe(1);
});

it.each(['allow', 'deny', 'throw'] as const)(
  'gives back in Fastify only what was counted: %s',
  async (whenUnavailable) => {
    const app = Fastify();
    onTestFinished(() => app.close());
    const store = fastifyStore({ client, prefix: 'api', whenUnavailable });
    await app.register(rateLimit, { store, global: false, skipOnError: true });
    const check = app.createRateLimit({ max: 5 });
    app.get('/take', (request) => check(request));
    app.get('/refund', (request) => check(request, { refund: true }));
    const remaining = async (path: string) => (await app.inject(path)).json().remaining;
    expect(await remaining('/take')).toBe(4);
    failNextLimit();
    await remaining('/take');
    expect([await remaining('/refund'), await remaining('/refund')]).toEqual([4, 5]);
  },
);

it('withholds every refund for a while when it cannot remember every key', () => {
  const uncounted = new UncountedHits();
  for (let i = 0; i <= 100_000; i++) uncounted.add(String(i), 1000);
  expect(uncounted.absorbRefund('0')).toBe(true);
  vi.setSystemTime(Date.now() + 1001);
  expect(uncounted.absorbRefund('0')).toBe(false);
});

it('resolves resetKey only once the key is gone', async () => {
  const { store, hits } = await expressWithTwoHits();
  const purge = vi.spyOn(client, 'purge').mockResolvedValue(false);
  await expect(store.resetKey('k')).rejects.toMatchObject({ code: 'ERR_NOT_DECIDED' });
  failNextLimit();
  await expect(store.resetKey('absent')).rejects.toMatchObject({ code: 'ERR_NOT_DECIDED' });
  purge.mockReset().mockResolvedValueOnce(false);
  await store.resetKey('k');
  expect(await hits()).toBeUndefined();
  await store.resetKey('absent');
});
