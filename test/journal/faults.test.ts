import { createHash } from 'node:crypto';
import { realpathSync } from 'node:fs';
import { dirname } from 'node:path';
import { setTimeout as delay, setImmediate as nextTurn } from 'node:timers/promises';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { createClient } from '../../src/client/index.js';
import { Status } from '../../src/store/batch.js';
import { exchange } from '../cli/bin.js';
import { snapshotPath } from '../snapshot/rig.js';
import { insert, keysFrom, limit } from '../store/driver.js';
import { memcrab } from '../support/cache-wire.js';
import { describeLocalEngines } from '../support/engines.js';
import { openResp } from '../support/resp.js';
import { type Disk, diskError, watch } from './disk.js';
import { type Image, imageOf, journalsIn, openRecords, place, SNAPSHOT } from './rig.js';

vi.mock('node:fs', async (real) => (await import('./disk.js')).mockFs(await real()));
vi.mock('node:fs/promises', async (real) => (await import('./disk.js')).mockPromises(await real()));

const QUOTA = 1_000_000n;
const KEYS = keysFrom('charged', 6);
const CHARGE = limit(...KEYS.map((key) => ({ key, limit: QUOTA, windowMs: 3_600_000n })));

// prettier-ignore
const OPERATIONS = [
  'open folder', 'open journal', 'open snapshot', 'remove journal', 'remove snapshot', 'rename snapshot',
  'sync folder', 'sync journal', 'sync snapshot', 'write journal', 'write snapshot',
];

function watchedPath() {
  const folder = realpathSync(dirname(snapshotPath()));
  return { file: `${folder}/${SNAPSHOT}`, disk: watch(folder) };
}

/** Charges all of `KEYS` in one decision, again and again, while snapshots are saved. */
async function underLoad(file: string, mode: string) {
  const records = await openRecords(file, { mode, intervalMs: 1 });
  const counts = { acknowledged: 0, sent: 0 };
  async function chargeUntil(done: () => boolean) {
    for (const end = Date.now() + 20_000; !done(); await nextTurn()) {
      expect(Date.now()).toBeLessThan(end);
      counts.sent++;
      if ((await records.driver.run(CHARGE))[0].status === Status.Ok) counts.acknowledged++;
    }
  }
  return { ...records, counts, chargeUntil, saves: () => records.logged('Saved the snapshot').length };
}

/** How many charges a start on these files remembers, which must be the same for every key of the decision. */
async function remembered(image: Image) {
  const { driver, end } = await openRecords(place(image), { mode: 'off' });
  const looks = await driver.run(CHARGE.map((each) => ({ ...each, rule: { ...each.rule!, cost: 0n } })));
  await end();
  expect(new Set(looks.map(({ remaining }) => remaining)).size).toBe(1);
  return Number(QUOTA - looks[0].remaining!);
}

const digestOf = (image: Image) =>
  Object.entries(image)
    .reduce((hash, [name, bytes]) => hash.update(name).update(bytes), createHash('sha1'))
    .digest('hex');

describe.each(['second', 'always'])('a journal in the mode %s', (mode) => {
  it('survives a crash and a power cut before every file operation', async () => {
    const { file, disk } = watchedPath();
    const server = await underLoad(file, mode);
    // With these the snapshot has several slices, and the charged keys are spread over them.
    await server.driver.run(keysFrom('k', 2100).map((key) => insert(key)));
    const cases = new Map<string, { image: Image; least: number; most: number }>();
    const steps = new Set<string>();
    disk.before = (operation) => {
      const { acknowledged, sent } = server.counts;
      const add = (image, least) => cases.set(digestOf(image), { image, least, most: sent });
      for (const image of disk.afterPowerCut()) add(image, mode === 'always' ? acknowledged : 0);
      if (operation !== 'write journal' || sent % 8 === 0) add(imageOf(file), acknowledged);
      steps.add(operation);
    };
    await server.chargeUntil(() => server.saves() >= 2 && server.counts.sent > 5);
    await server.snapshots.close();
    for (const { image, least, most } of cases.values()) {
      const spent = await remembered(image);
      expect(spent).toBeGreaterThanOrEqual(least);
      expect(spent).toBeLessThanOrEqual(most);
    }
    expect([...steps].sort()).toEqual(OPERATIONS);
    expect(await remembered(disk.afterPowerCut()[0])).toBe(server.counts.sent);
  });

  it.each(OPERATIONS)('loses nothing and recovers when "%s" fails', async (failing) => {
    for (const [first, last] of [
      [1, 1],
      [2, 2],
      [3, 3],
      [2, 5],
    ]) {
      const { file, disk } = watchedPath();
      const server = await underLoad(file, mode);
      let seen = 0;
      const cases: { image: Image; least: number }[] = [];
      const takeImages = () => {
        const images = [imageOf(file), ...(mode === 'always' ? disk.afterPowerCut() : [])];
        cases.push(...images.map((image) => ({ image, least: server.counts.acknowledged })));
      };
      disk.before = (operation) => {
        if (operation !== failing || ++seen < first) return;
        if (seen <= last + 1) takeImages();
        if (seen <= last) throw diskError();
      };
      await server.chargeUntil(() => seen > last);
      const [saves, { acknowledged }] = [server.saves(), server.counts];
      await server.chargeUntil(() => server.saves() > saves + 1 && server.counts.acknowledged > acknowledged);
      takeImages();
      await server.snapshots.close();
      expect([journalsIn(imageOf(file)), disk.syncsRetried]).toEqual([[], 0]);
      for (const { image, least } of cases) expect(await remembered(image)).toBeGreaterThanOrEqual(least);
    }
  });
});

it('syncs about every second, and holds changes back once a sync is a second late', async () => {
  const { file, disk } = watchedPath();
  const { driver } = await openRecords(file);
  await driver.run(CHARGE);
  await expect.poll(() => remembered(disk.afterPowerCut()[0])).toBe(1);

  const stall = stallSyncs(disk);
  let acknowledged = 1;
  for (let held = false; !held;) {
    const running = driver.run(CHARGE).then(() => void acknowledged++);
    held = await Promise.race([running.then(() => delay(50, false)), delay(1500, true)]);
    expect(acknowledged).toBeLessThan(80);
  }
  const before = acknowledged;
  stall.end();
  await expect.poll(() => acknowledged).toBe(before + 1);
});

function stallSyncs(disk: Disk) {
  let end!: () => void;
  const stalled = new Promise<void>((resolve) => (end = resolve));
  disk.before = (operation) => operation === 'sync journal' && stalled;
  onTestFinished(end);
  return { end };
}

describeLocalEngines('a server with a journal', (start) => {
  async function serve(journal) {
    const { file, disk } = watchedPath();
    const started = await start({
      snapshot: file,
      journal,
      httpPort: 0,
      respPort: 0,
      memcrabPort: 0,
      valueSize: 'uint32',
    });
    const connect = () => {
      const client = createClient({ url: `127.0.0.1:${started.server.port}`, timeout: '30s' });
      onTestFinished(() => client.close());
      return client;
    };
    const http = (path, init?) => fetch(`http://127.0.0.1:${started.server.httpPort}${path}`, init);
    const metric = async (name) =>
      Number(new RegExp(`^throttr_${name} (\\S+)`, 'm').exec(await (await http('/metrics')).text())?.[1]);
    const stored = async (kind = 'counter') => metric(`keys\\{kind="${kind}"\\}`);
    return { ...started, file, disk, connect, http, metric, stored };
  }
  const RULE = { limit: 1_000_000, window: '1h' };

  it('refuses changes while the disk is full, serves reads, and recovers by itself', async () => {
    const { disk, connect, http, metric, complaints, logs } = await serve('second');
    const client = connect();
    await client.set('kept', 'value', '1h');
    disk.before = (operation) => {
      if (operation.startsWith('write')) throw diskError('ENOSPC');
    };
    await expect(client.limit('a', RULE)).rejects.toMatchObject({ code: 'ERR_NOT_DECIDED' });
    const mixed = [
      client.set('refused', 'x', '1h'),
      client.get('kept'),
      client.purge('kept'),
      client.get('refused'),
    ];
    expect(await Promise.all(mixed)).toMatchObject([false, { value: Buffer.from('value') }, false, null]);
    const decision = { method: 'POST', headers: { 'content-type': 'application/json' } };
    expect(
      (await http('/v1/limit', { ...decision, body: JSON.stringify({ key: 'b', ...RULE }) })).status,
    ).toBe(503);
    expect([(await http('/healthz')).status, await metric('journal_failures_total')]).toEqual([503, 1]);
    expect(complaints('Could not write the journal')).toMatchObject([{ fields: { reason: /ENOSPC/ } }]);

    await expect.poll(() => complaints('Could not save the snapshot')).not.toEqual([]);
    disk.before = () => {};
    await expect.poll(async () => (await http('/healthz')).status).toBe(200);
    expect(await client.limit('b', RULE)).toMatchObject({ allowed: true, remaining: RULE.limit - 1 });
    expect(logs.map(({ message }) => message)).toContain('The journal can be written again');
  });

  it('holds replies back within a bound while the disk is slow, and answers probes', async () => {
    const { disk, connect, http, metric, stored } = await serve('always');
    const stall = stallSyncs(disk);
    let answered = 0;
    const calls = Array.from({ length: 30 }, connect).flatMap((client, i) =>
      keysFrom(`${i}`, 1000).map((key) => client.limit(key, RULE).then(() => answered++)),
    );
    await expect.poll(() => stored()).toBeGreaterThan(1000);
    await delay(200);
    expect([answered, (await http('/healthz')).status]).toEqual([0, 200]);
    expect(await stored()).toBeLessThan(6000);
    stall.end();
    await Promise.all(calls);
    expect(await stored()).toBe(30_000);
    expect(await metric('journal_bytes')).toBeGreaterThan(30_000 * 40);
  });

  it('bounds the transactions that wait for a slow disk too', async () => {
    const { disk, server, stored } = await serve('always');
    const stall = stallSyncs(disk);
    const transactions = keysFrom('t', 12).map(async (name) => {
      const charges = keysFrom(name, 1000).map((key) => `THROTTR.LIMIT ${key} 5 1h`);
      return (await (await openResp(server.respPort!)).pipeline('MULTI', ...charges, 'EXEC')).at(-1);
    });
    await expect.poll(() => stored()).toBeGreaterThan(4096);
    await delay(200);
    expect(await stored()).toBe(5000);
    stall.end();
    expect((await Promise.all(transactions)).flat()).toHaveLength(12_000);
  });

  it('says that a key is gone only once its removal is written', async () => {
    const { disk, server, connect, stored } = await serve('always');
    const [first, second] = [connect(), connect()];
    await first.set('k', 'value', '1h');
    const stall = stallSyncs(disk);
    const removal = first.purge('k');
    await expect.poll(() => stored('buffer')).toBe(0);
    const again = [
      second.purge('k'),
      exchange(server.memcrabPort!, [...memcrab.version(), ...memcrab.clear()]),
    ];
    expect(await Promise.race([...again, delay(300, 'held')])).toBe('held');
    stall.end();
    expect(await Promise.all([removal, ...again])).toEqual([true, false, expect.any(Array)]);
  });

  it('keeps the order and the values of reads that are held back with changes', async () => {
    const { connect } = await serve('always');
    const valueOf = (i, j) => Buffer.alloc([5, 100_000, 300_000][j % 3], `${i}.${j}`);
    await Promise.all(
      Array.from({ length: 4 }, connect).map(async (client, i) => {
        const pairs = Array.from({ length: 20 }, (_, j) =>
          Promise.all([
            client.set(`k${i}`, valueOf(i, j), '1h'),
            client.get(`k${i}`),
            client.limit(`l${i}`, RULE),
          ]),
        );
        for (const [j, [, read, { remaining }]] of (await Promise.all(pairs)).entries())
          expect([read!.value.equals(valueOf(i, j)), remaining]).toEqual([true, RULE.limit - j - 1]);
      }),
    );
  });
});
