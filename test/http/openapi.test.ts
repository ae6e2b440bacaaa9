import { Ajv2020 } from 'ajv/dist/2020.js';
import { expect, it } from 'vitest';
import { RULE, startHttp } from './rig.js';

interface Response {
  headers?: Record<string, { required: boolean; schema: { type: string } }>;
}

it('describes what /v1/limit takes and every reply that it gives', async () => {
  const open = await startHttp({ maxMemory: '1mb' });
  const guarded = await startHttp({ authToken: 'secret' });
  const { json: document } = await guarded.call('/openapi.json');
  const ajv = new Ajv2020({ strict: false, validateFormats: false }).addSchema(document, 'api');
  const fits = (place: string, value: unknown) =>
    ajv.validate(`api#/paths/~1v1~1limit/post/${place}/content/application~1json/schema`, value);
  const paths = document.paths as Record<string, { post: { responses: Record<string, Response> } }>;
  const { responses } = paths['/v1/limit'].post;

  const bucket = { key: 'b', limit: 1, window: 500, algorithm: 'token-bucket', burst: 2, cost: null };
  const sound = [
    RULE,
    { rules: [RULE, bucket] },
    RULE,
    { ...RULE, cost: 3 },
    { ...bucket, key: RULE.key },
    { ...bucket, maxDelay: '1s', block: 5, force: true },
    { key: 'c', limit: 0, calendar: 'day', timeZone: 'UTC' },
    { ...RULE, key: 'j', algorithm: 'concurrency' },
  ];
  const wrong = [{ ...RULE, limit: 0.5 }, { ...RULE, extra: 1 }, { key: 'k' }, { rules: [] }];
  const replies = [];
  for (const body of [...sound, ...wrong]) {
    replies.push(await open.limit(body));
    expect([fits('requestBody', body), replies.at(-1)?.status === 400]).toEqual([
      sound.includes(body),
      wrong.includes(body),
    ]);
  }
  replies.push(
    await guarded.limit(),
    await open.limit(RULE, { host: 'other.test' }),
    await open.limit(' '.repeat(70_000)),
    await open.limit(RULE, { 'content-type': 'text/plain' }),
  );
  for (let n = 0; n < 1000 && replies.at(-1)?.status !== 503; n++) {
    const rules = Array.from({ length: 16 }, (_, i) => ({ ...RULE, key: `${n}:${i}`.padEnd(255) }));
    replies.push(await open.limit({ rules }));
  }

  expect([...new Set(replies.map(({ status }) => String(status)))].sort()).toEqual(Object.keys(responses));
  for (const { status, json, headers } of replies) {
    expect(fits(`responses/${status}`, json), ajv.errorsText()).toBe(true);
    const described = Object.entries(responses[String(status)].headers ?? {});
    const names = described.map(([name]) => name.toLowerCase());
    expect(names).toEqual(
      expect.arrayContaining(Object.keys(headers).filter((name) => /^(ratelimit|retry)/.test(name))),
    );
    for (const [name, { required, schema }] of described) {
      const value = headers[name.toLowerCase()];
      if (required || value !== undefined) expect(value).toMatch(schema.type === 'integer' ? /^\d+$/ : /./);
    }
  }
});

it.each(['release', 'renew'])('describes /v1/%s', async (route) => {
  const { call, limit, postJson } = await startHttp();
  const ajv = new Ajv2020({ strict: false, validateFormats: false }).addSchema(
    (await call('/openapi.json')).json,
    'api',
  );
  const fits = (place, value) =>
    ajv.validate(`api#/paths/~1v1~1${route}/post/${place}/content/application~1json/schema`, value);
  const { lease } = (await limit({ ...RULE, algorithm: 'concurrency' })).json;
  for (const body of [{ lease }, { lease: 1 }, { lease, more: 1 }]) {
    const { status, json } = await postJson(`/v1/${route}`, body);
    expect([fits('requestBody', body), fits(`responses/${status}`, json)]).toEqual([status === 200, true]);
  }
});
