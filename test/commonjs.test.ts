import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { runInNewContext } from 'node:vm';
import { describe, expect, it } from 'vitest';
import { codeOf, messageOf, nameOf, ThrottrError } from '../src/base/errors.js';
import { ROOT } from './cli/bin.js';

const manifest = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
const SUBPATHS = Object.keys(manifest.exports).filter((path) => !path.endsWith('.json'));

/** Before 20.19, Node cannot require an ES module and does not know this flag. */
const FLAGS = ['--no-experimental-require-module'].filter((flag) =>
  process.allowedNodeEnvironmentFlags.has(flag),
);

/** Gives what `body`, an async function's body in a CommonJS program, returns. */
async function evaluate(body: string) {
  const program = `(async () => { ${body} })().then((result) => console.log(JSON.stringify(result)))`;
  const { stdout, stderr } = await promisify(execFile)(process.execPath, [...FLAGS, '-e', program], {
    cwd: ROOT,
  });
  expect(stderr).toBe('');
  return JSON.parse(stdout);
}

describe('the CommonJS form', () => {
  it.each(SUBPATHS)('of %s exports what the ES module does', async (path) => {
    const name = manifest.name + path.slice(1);
    const [required, imported] = await evaluate(
      `return [require('${name}'), await import('${name}')].map((all) => Object.keys(all).sort());`,
    );
    expect(required).not.toEqual([]);
    expect(required).toEqual(imported);
  });

  it('serves beside the ES module, on the same engines and with the same page', async () => {
    const [required, imported] = await evaluate(`
      const forms = [require('throttr-native'), await import('throttr-native')];
      return Promise.all(forms.map(async ({ createServer }) => {
        const server = await createServer({ port: 0, httpPort: 0 });
        const client = require('throttr-native/client').createClient('throttr://127.0.0.1:' + server.port);
        const { remaining } = await client.limit('key', { limit: 5, window: '1m' });
        const page = await (await fetch('http://127.0.0.1:' + server.httpPort)).text();
        await client.close();
        await server.close();
        return { remaining, page, store: server.store, streams: server.streams };
      }));`);
    expect(required).toMatchObject({ remaining: 4, page: expect.stringContaining('<html') });
    expect(required).toEqual(imported);
  });

  it('shares clients with the ES module, in both directions', async () => {
    const hits = await evaluate(`
      const server = await require('throttr-native').createServer({ port: 0 });
      const load = (name) => import(name);
      const hits = [];
      for (const [one, other] of [[require, load], [load, require]]) {
        const client = (await one('throttr-native/client')).createClient('throttr://127.0.0.1:' + server.port);
        const { createStore } = await other('throttr-native/express');
        const store = createStore({ client, prefix: 'api', whenUnavailable: 'throw' });
        store.init({ windowMs: 60000 });
        hits.push((await store.increment('key')).totalHits);
        await client.close();
      }
      await server.close();
      return hits;`);
    expect(hits).toEqual([1, 2]);
  });

  it("throws errors that are instances of either form's ThrottrError", async () => {
    const matches = await evaluate(`
      const forms = [require('throttr-native'), await import('throttr-native')];
      const errors = await Promise.all(forms.map((form) => form.createServer({ port: -1 }).catch((error) => error)));
      return errors.flatMap((error) => forms.map((form) => error instanceof form.ThrottrError));`);
    expect(matches).toEqual([true, true, true, true]);
  });
});

describe('errors', () => {
  it('are no ThrottrError for looking like one', () => {
    const lookalike = Object.assign(new Error('No.'), { name: 'ThrottrError', code: 'ERR_AUTH' });
    for (const value of [lookalike, null, undefined, 'text'])
      expect(value instanceof ThrottrError).toBe(false);
  });

  it('match a subclass of ThrottrError only if they are of it', () => {
    class Special extends ThrottrError {}
    expect(new Special('ERR_AUTH', 'No.') instanceof Special).toBe(true);
    expect(new Special('ERR_AUTH', 'No.') instanceof ThrottrError).toBe(true);
    expect(new ThrottrError('ERR_AUTH', 'No.') instanceof Special).toBe(false);
  });

  it("are read though they come from another context, as Node's do under Jest", () => {
    const error = runInNewContext("Object.assign(new RangeError('Too big.'), { code: 'E2BIG' })");
    expect([nameOf(error), messageOf(error), codeOf(error)]).toEqual(['RangeError', 'Too big.', 'E2BIG']);
  });
});
