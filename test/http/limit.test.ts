import { describe, expect, it } from 'vitest';
import { describeNative } from '../support/native.js';
import { RULE, startHttp } from './rig.js';

for (const store of ['native', 'js'] as const) {
  (store === 'native' ? describeNative : describe)(`POST /v1/limit (${store} store)`, () => {
    it('allows, denies with the wait rounded up, and allows again', async () => {
      const { limit, time } = await startHttp({ store });
      const first = await limit();
      expect([first.status, first.json]).toEqual([
        200,
        { allowed: true, remaining: 1, resetMs: 60_000, retryMs: 0 },
      ]);
      expect(first.headers).toMatchObject({
        ratelimit: '"default";r=1;t=60',
        'ratelimit-policy': '"default";q=2;w=60',
      });
      expect(first.headers['retry-after']).toBeUndefined();
      await limit();
      time.advance(58_900);
      expect(await limit()).toMatchObject({
        status: 429,
        headers: { 'retry-after': '2' },
        json: { allowed: false, retryMs: 1100 },
      });
      time.advance(1100);
      expect((await limit()).status).toBe(200);
    });

    it('gives null and no Retry-After for a cost that can never pass', async () => {
      const { limit } = await startHttp({ store });
      const { status, json, headers } = await limit({ ...RULE, cost: 3 });
      expect([status, json.retryMs, headers['retry-after']]).toEqual([429, null, undefined]);
    });

    it('charges no rule when one denies', async () => {
      const { limit } = await startHttp({ store });
      const rules = [
        { key: 'a', limit: 9, window: 1500 },
        { key: 'b', limit: 1, window: '10s', algorithm: 'token-bucket', burst: 2, cost: 2 },
      ];
      await limit({ rules });
      const { json, headers } = await limit({ rules: [rules[0], { ...rules[1], cost: 1 }] });
      expect(json).toEqual({
        allowed: false,
        remaining: 0,
        resetMs: 20_000,
        retryMs: 10_000,
        rules: [
          { remaining: 8, resetMs: 1500, retryMs: 0 },
          { remaining: 0, resetMs: 20_000, retryMs: 10_000 },
        ],
      });
      expect(headers).toMatchObject({
        'retry-after': '10',
        ratelimit: '"rule-0";r=8;t=2, "rule-1";r=0;t=10',
        'ratelimit-policy': '"rule-0";q=9, "rule-1";q=1;w=10',
      });
    });

    it('keeps large numbers and refunds exact', async () => {
      const { limit } = await startHttp({ store });
      const rule = { ...RULE, limit: Number.MAX_SAFE_INTEGER };
      await limit({ ...rule, cost: 2 ** 40 });
      const { json, headers } = await limit({ ...rule, cost: -(2 ** 33) - 1 });
      expect(json.remaining).toBe(rule.limit - 2 ** 40 + 2 ** 33 + 1);
      expect(headers['ratelimit-policy']).toBe('"default";q=999999999999999;w=60');
    });

    it('decides pipelined requests over several batches exactly', async () => {
      const { raw } = await startHttp({ store });
      const rules = Array.from({ length: 15 }, (_, i) => ({ ...RULE, key: `é${i}`, limit: 120 }));
      const body = JSON.stringify({ rules });
      const one = (more: string) =>
        `POST /v1/limit HTTP/1.1\r\nContent-Type: application/json\r\n${more}Content-Length: ${Buffer.byteLength(body)}\r\n\r\n${body}`;
      const heard = await raw(one('').repeat(199) + one('Connection: close\r\n')).closed;
      const statuses = [...heard.matchAll(/HTTP\/1.1 (\d+)/g)].map(([, status]) => Number(status));
      expect(statuses).toEqual(Array.from({ length: 200 }, (_, i) => (i < 120 ? 200 : 429)));
    });

    it('gives a calendar rule the length of its period as its window', async () => {
      const { limit, time } = await startHttp({ store });
      time.setWall(Date.parse('2028-02-29T00:00Z'));
      const { headers } = await limit({ key: 'k', limit: 5, calendar: 'MONTH' });
      expect(headers).toMatchObject({
        'ratelimit-policy': `"default";q=5;w=${29 * 86_400}`,
        ratelimit: '"default";r=4;t=86400',
      });
    });

    it('blocks, delays, forces and shuts out', async () => {
      const { limit } = await startHttp({ store });
      const paced = { key: 'p', limit: 1, window: 'PT1S', algorithm: 'token_bucket', maxDelay: '1 minute' };
      await limit(paced);
      expect(await limit(paced)).toMatchObject({ status: 200, json: { delayMs: 1000 } });
      expect((await limit({ ...RULE, cost: 3, force: true })).status).toBe(429);
      expect(await limit({ ...RULE, block: '1h30m' })).toMatchObject({ headers: { 'retry-after': '5400' } });
      expect(await limit({ ...RULE, key: 'z', limit: 0 })).toMatchObject({
        status: 429,
        json: { retryMs: null },
      });
    });

    it('grants, renews and releases a lease', async () => {
      const { limit, postJson } = await startHttp({ store });
      const rule = { ...RULE, limit: 1, algorithm: 'concurrency' };
      const { lease } = (await limit(rule)).json;
      expect((await limit(rule)).json).toEqual({
        allowed: false,
        remaining: 0,
        resetMs: 60_000,
        retryMs: 60_000,
      });
      expect((await postJson('/v1/renew', { lease })).json).toEqual({ renewed: true });
      expect((await postJson('/v1/release', { lease: 'forged' })).json).toEqual({ released: false });
      expect((await postJson('/v1/release', { lease })).json).toEqual({ released: true });
      expect((await postJson('/v1/renew', { lease })).json).toEqual({ renewed: false });
      expect(await postJson('/v1/release', { lease: 1 })).toMatchObject({
        status: 400,
        json: { field: 'lease' },
      });
      expect((await limit(rule)).status).toBe(200);
    });

    it('says why nothing was decided', async () => {
      const { limit } = await startHttp({ store });
      await limit();
      expect((await limit({ ...RULE, algorithm: 'token-bucket' })).status).toBe(409);
      const endless = { key: 'e', limit: 1, window: 9e12, algorithm: 'token-bucket', burst: 9, cost: 9 };
      expect(await limit(endless)).toMatchObject({ status: 400, json: { field: 'cost' } });
    });

    it('answers 503 and counts a refusal when memory is full', async () => {
      const { limit, metrics } = await startHttp({ store, maxMemory: '1mb' });
      let reply;
      for (let n = 0; n < 1000 && reply?.status !== 503; n++) {
        const rules = Array.from({ length: 16 }, (_, i) => ({ ...RULE, key: `${n}:${i}`.padEnd(255) }));
        reply = await limit({ rules });
      }
      expect(reply?.json.error).toContain('--max-memory');
      expect(await metrics()).toMatchObject({ 'refusals_total{reason="memory"}': 1 });
    }, 30_000);
  });
}

it.each([
  [{ ...RULE, limit: '2' }, 'limit'],
  [{ ...RULE, window: 'soon' }, 'window'],
  [{ ...RULE, burst: 3 }, 'burst'],
  [{ ...RULE, 'a "b"': 1 }, 'a "b"'],
  [{ ...RULE, key: 'k'.repeat(256) }, 'key'],
  [{ ...RULE, key: 'a\ud800' }, 'key'],
  [{ ...RULE, window: '1 month' }, 'window'],
  [{ ...RULE, maxDelay: '1s' }, 'maxDelay'],
  [{ key: 'k', limit: 1, calendar: 'day', timeZone: 'Nowhere' }, 'timeZone'],
  [{ ...RULE, algorithm: 'concurrency', force: true }, 'force'],
  [{ rules: [{ ...RULE, force: true }] }, 'rules[0].force'],
  [{ rules: [] }, 'rules'],
  [{ rules: [RULE], cost: 1 }, 'cost'],
  [{ rules: [RULE, 1] }, 'rules[1]'],
  [{ rules: [RULE, RULE] }, 'rules[1].key'],
  [null, undefined],
  ['{', undefined],
  [Buffer.from('{"key":"\xff","limit":1,"window":1}', 'latin1'), undefined],
])('refuses wrong body %# and names its field', async (body, field) => {
  const { limit, metrics } = await startHttp();
  const { status, json } = await limit(body);
  expect([status, json.field]).toEqual([400, field]);
  expect(await metrics()).toMatchObject({ 'keys{kind="counter"}': 0 });
});

it('asks only for a string when a key is a number', async () => {
  const { limit } = await startHttp();
  expect((await limit({ ...RULE, key: 42 })).json).toEqual({ error: 'key must be a string.', field: 'key' });
});

it('takes a key with a whole surrogate pair', async () => {
  const { limit } = await startHttp();
  expect((await limit({ ...RULE, key: '😀' })).status).toBe(200);
});
