import { existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { type Browser, type BrowserContextOptions, chromium, type Page } from 'playwright-core';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { createClient } from '../../src/client/index.js';
import { domainWith, folderWith, per } from '../envoy/files.js';
import { POLICIES } from '../support/policies.js';
import { type ServerOptions, startTestServer } from '../support/test-server.js';

const executablePath = (process.env.PATH ?? '')
  .split(delimiter)
  .map((folder) => join(folder, 'chromium'))
  .find(existsSync);
if (!executablePath && process.env.CI) throw new Error('CI must have chromium');

const MARKUP = '<img src=x onerror=alert(1)>';
const TOKEN = 'a-token-for-the-dashboard';
const OVERFLOWING = `[...document.querySelectorAll('html, .card, .rows, .figure')]
  .filter((box) => box.scrollWidth > box.clientWidth).map((box) => box.className || box.tagName)`;
let browser: Browser;

async function serve(options: Partial<ServerOptions> = {}) {
  const { server, time } = await startTestServer({ httpPort: 0, ...options });
  const client = createClient({ url: `127.0.0.1:${server.port}`, token: options.authToken, timeout: '30s' });
  onTestFinished(() => client.close());
  return { server, time, client, origin: `http://127.0.0.1:${server.httpPort}` };
}

async function visit(origin: string, options: BrowserContextOptions = {}) {
  const page = await browser.newPage(options);
  onTestFinished(() => page.close());
  const problems: string[] = [];
  const urls: string[] = [];
  // Chromium logs a breach of the content security policy as an error.
  page.on('console', (message) => void (message.type() === 'error' && problems.push(message.text())));
  page.on('pageerror', (error) => problems.push(error.message));
  page.on('dialog', (dialog) => void (problems.push('dialog'), dialog.dismiss()));
  page.on('request', (request) => urls.push(request.url()));
  await page.goto(origin);
  return { page, problems, urls };
}

const text = (page: Page, selector: string) => expect.poll(() => page.locator(selector).innerText());
const texts = (page: Page, selector: string) => expect.poll(() => page.locator(selector).allTextContents());
const focused = (page: Page) =>
  page.evaluate('document.activeElement.ariaLabel ?? document.activeElement.id');

describe.skipIf(!executablePath)(
  `the dashboard page${executablePath ? '' : ' (skipped: no chromium on PATH)'}`,
  () => {
    beforeAll(async () => {
      browser = await chromium.launch({ executablePath, args: ['--disable-gpu', '--disable-quic'] });
    });
    afterAll(() => browser.close());

    it('shows markup in keys and channels as text, and asks nothing of another origin', async () => {
      const { client, origin } = await serve();
      await client.insert(MARKUP, 5, '1h');
      await client.query(MARKUP);
      await client.subscribe(MARKUP, () => {});
      const { page, problems, urls } = await visit(origin);
      for (const table of ['#keys', '#busiest', '#channels'])
        await texts(page, `${table} bdi`).toEqual([MARKUP]);
      await text(page, '#connections').toContain('127.0.0.1');
      expect(await page.locator('main img').count()).toBe(0);
      expect(problems).toEqual([]);
      expect(new Set(urls.map((url) => new URL(url).origin))).toEqual(new Set([origin]));
    });

    it('says what is empty, then turns totals into rates', async () => {
      const { client, time, origin } = await serve();
      const { page } = await visit(origin);
      await text(page, '#keys-empty').toContain('The store is empty');
      await text(page, '#channels-empty').toBe('No client has subscribed to a channel.');
      for (let call = 0; call < 10; call++) await client.limit('login', { limit: 6, window: '1h' });
      await text(page, '#denied').toBe('40%');
      time.advance(2000);
      await expect
        .poll(() => page.getByRole('img', { name: /^Decisions/ }).getAttribute('aria-label'))
        .toBe('Decisions/s chart: Allowed 3, Denied 2');
    });

    it('searches by prefix from the keyboard, and keeps focus and selection through a refresh', async () => {
      const { client, time, origin } = await serve();
      await client.insert('a&b:1', 1500, '90s');
      await client.insert('other', 1, '1h');
      await client.query('other');
      const { page } = await visit(origin);
      await text(page, '#busiest').toContain('other');
      await page.keyboard.press('Tab');
      expect(await focused(page)).toBe('Busiest keys list');
      await page.keyboard.press('Tab');
      await page.keyboard.type('a&b');
      await texts(page, '#keys td').toEqual(['a&b:1', 'counter', '1,500', '1m 30s']);
      time.advance(10_000);
      await text(page, '#keys').toContain('1m 20s');
      expect(await focused(page)).toBe('prefix');

      await page.locator('#keys bdi').selectText();
      await client.insert('a&b:0', 1, '1h');
      await text(page, '#keys-note').toBe('2 keys');
      expect(await page.evaluate('String(getSelection())')).toBe('a&b:1');
      await page.getByLabel('Prefix').fill('nothing');
      await text(page, '#keys-empty').toBe('No key starts with that prefix.');
    });

    it('asks for the token, says when it is wrong, and keeps it for the tab alone', async () => {
      const { origin } = await serve({ authToken: TOKEN });
      const { page, urls } = await visit(origin);
      await text(page, '#status').toBe('Token needed');
      await page.keyboard.type('wrong ✓\n');
      await text(page, '#token-error').toContain('did not accept');
      await page.keyboard.type(`${TOKEN}\n`);
      await text(page, '#status').toBe('Live');
      await page.reload();
      await text(page, '#status').toBe('Live');
      expect(await page.evaluate('[localStorage.length, document.cookie]')).toEqual([0, '']);
      expect(urls.filter((url) => url.includes(TOKEN))).toEqual([]);
      await page.getByRole('button', { name: 'Forget token' }).click();
      await page.getByLabel('Token', { exact: true }).waitFor();
      expect(await page.evaluate('sessionStorage.length')).toBe(0);
    });

    it('says when the server is gone, and follows the one that replaces it', async () => {
      const first = await serve();
      await first.client.limit('before', { limit: 1, window: '1h' });
      first.time.advance(60_000);
      const { page } = await visit(first.origin);
      await texts(page, '#keys bdi').toEqual(['before']);
      await first.client.close();
      await first.server.close();
      await text(page, '#status').toBe('Disconnected');
      await text(page, '#notice').toContain('not answering');

      const second = await serve({ httpPort: Number(new URL(first.origin).port) });
      await text(page, '#status').toBe('Live');
      await second.client.limit('after', { limit: 1, window: '1h' });
      await texts(page, '#keys bdi').toEqual(['after']);
      await text(page, '#denied-note').toBe('0 of 1 decision');
      second.time.advance(1000);
      await text(page, '#decisions-chart-legend').toMatch(/Allowed 1\s+Denied 0/);
      await text(page, '#notice').toBe('');
    });

    it('tells a store that is away from a server that is', async () => {
      const { page } = await visit((await serve()).origin);
      await page.route('**/dashboard/*', (route) => route.fulfill({ status: 503, json: { error: 'away' } }));
      await text(page, '#status').toBe('Store unreachable');
      await page.unrouteAll();
      await text(page, '#status').toBe('Live');
    });

    it('asks nothing while it is hidden', async () => {
      const { page } = await visit((await serve()).origin);
      await page.clock.install();
      await page.reload();
      await text(page, '#status').toBe('Live');
      const hide = (hidden: boolean) =>
        page.evaluate(`Object.defineProperty(document, 'hidden', { value: ${hidden}, configurable: true });
        document.dispatchEvent(new Event('visibilitychange'));
        globalThis.asked = 0;
        globalThis.realFetch ??= fetch;
        globalThis.fetch = (...given) => (asked++, realFetch(...given));
        undefined`);
      await hide(true);
      await page.clock.runFor(10_000);
      expect(await page.evaluate('asked')).toBe(0);
      await hide(false);
      await expect.poll(() => page.evaluate('asked')).toBeGreaterThan(0);
    });

    it('shows who is denied as text, and looks a caller up from the keyboard without a URL holding it', async () => {
      const { client, time, origin } = await serve({ policies: POLICIES });
      const { page, problems, urls } = await visit(origin);
      await text(page, '#policies').toContain('10 per calendar month');
      for (let call = 0; call < 6; call++) await client.limit(`${MARKUP}\x1b`, { policy: 'site' });
      for (let call = 0; call < 3; call++) await client.limit('secret', { policy: 'trial' });
      await texts(page, '#callers bdi').toEqual([`${MARKUP}\\x1b`, 'secret']);
      await text(page, '#policies').toContain('pages 2 per minute 4 denied');
      await page.locator('#callers button').first().press('Enter');
      await text(page, '#allowances').toContain('0 of 2 left');
      await page.getByLabel('Tier', { exact: true }).selectOption('staff');
      await text(page, '#allowances').toContain('Unlimited');
      await page.getByLabel('Policy', { exact: true }).selectOption('trial');
      await page.getByLabel('Caller', { exact: true }).fill('secret');
      await page.keyboard.press('Enter');
      await text(page, '#allowances').toContain('0 of 1 left');

      await page.locator('#callers button').last().focus();
      time.advance(2000);
      await texts(page, '#policies tr:has(.shadow) .number').toEqual(['0', '–', '0']);
      await Promise.all(Array.from({ length: 8 }, () => client.limit('secret', { policy: 'trial' })));
      time.advance(2000);
      await texts(page, '#policies tr:has(.shadow) .number').toEqual(['0', '–', '4']);
      await text(page, '#callers tr:first-child bdi').toBe('secret');
      await text(page, '#callers :focus').toBe('secret');
      expect(urls.filter((url) => /secret|img/.test(url))).toEqual([]);
      expect(await page.locator('main img').count()).toBe(0);
      expect(problems).toEqual([]);
    });

    it('leads from a denied key to its record when there are no policies', async () => {
      const { client, origin } = await serve();
      for (const key of ['other', 'login', 'login']) await client.limit(key, { limit: 1, window: '1h' });
      const { page } = await visit(origin);
      await page.getByRole('button', { name: 'login' }).click();
      await texts(page, '#keys bdi').toEqual(['login']);
      await page.getByText('--policies FILE').waitFor();
      expect(await page.locator('#look-up').isVisible()).toBe(false);
    });

    it('puts a refused file at the top, as text, until it is mended', async () => {
      const folder = mkdtempSync(join(tmpdir(), 'dashboard-'));
      onTestFinished(() => rmSync(folder, { recursive: true }));
      // A fault repeats the file's path, and none of its text.
      const path = join(folder, `${MARKUP}\u202e.json`);
      const save = (name: string) =>
        writeFileSync(path, JSON.stringify({ policies: { [name]: POLICIES.policies.api } }));
      save('W'.repeat(40));
      const { server, origin } = await serve({ policies: path });
      save('not a name');
      await expect(server.reload()).rejects.toThrow();
      const { page, problems } = await visit(origin, { viewport: { width: 360, height: 740 } });
      await text(page, '#refused').toContain(`${MARKUP}\\u202e`);
      expect((await page.locator('#refused').boundingBox())?.y).toBeLessThan(150);
      await page.getByLabel('Caller', { exact: true }).fill('acct:7');
      await page.keyboard.press('Enter');
      await text(page, '#allowances').toContain('1,000 of 1,000 left');
      expect(await page.evaluate(OVERFLOWING)).toEqual([]);
      save('mended');
      await server.reload();
      await texts(page, '#look-up-policy option').toEqual(['mended']);
      expect(await page.locator('#refused').isVisible()).toBe(false);
      expect(problems).toEqual([]);
    });

    it("lists Envoy's limits as text, and says when their file is refused", async () => {
      const folder = folderWith({ 'd.yaml': domainWith(`key: ${'W'.repeat(120)}, value: <b>, ${per(7)}`) });
      const { server, origin } = await serve({ envoyConfig: folder, grpcPort: 0 });
      writeFileSync(join(folder, 'd.yaml'), domainWith('value: v'));
      await expect(server.reload()).rejects.toThrow();
      const { page, problems } = await visit(origin, { viewport: { width: 360, height: 740 } });
      await text(page, '#refused').toContain('The file for Envoy was refused.');
      await text(page, '#policies').toContain('W=<b>');
      await text(page, '#policies').toContain('7 per minute');
      expect(await page.evaluate(OVERFLOWING)).toEqual([]);
      expect(problems).toEqual([]);
    });

    it('fits a phone, whatever the length of a name', async () => {
      const { client, origin } = await serve();
      const long = 'W'.repeat(255);
      await client.insert(long, 65_535, '1h');
      await client.subscribe(long, () => {});
      const { page } = await visit(origin, { viewport: { width: 360, height: 740 }, colorScheme: 'dark' });
      for (const table of ['#keys', '#channels']) await texts(page, `${table} bdi`).toEqual([long]);
      expect(await page.evaluate(OVERFLOWING)).toEqual([]);
      expect((await page.locator('#keys tbody tr').boundingBox())?.height).toBeLessThan(60);
    });
  },
);
