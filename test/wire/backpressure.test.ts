import { expect, it, onTestFinished, vi } from 'vitest';
import { BufferBudget } from '../../src/core/buffer-budget.js';
import { pattern } from '../support/bytes.js';
import { describeEngines, describeLocalEngines } from '../support/engines.js';
import { socketPath, type TestServer } from '../support/test-server.js';

const MIB = 2 ** 20;
const VALUE = pattern(60_000);

/** The most that the server holds for a connection, and has read from it, over many turns of its loop. */
async function peaks({ wire, client }: TestServer, id: string) {
  await client.untilBackedUp(id);
  const peak = { allocated: 0, read: 0 };
  for (let turn = 0; turn < 300; turn++) {
    const { allocated, read } = await client.must(wire.connection(id));
    Object.assign(peak, { allocated: Math.max(peak.allocated, allocated), read });
  }
  return peak;
}

describeEngines('backpressure', (start) => {
  it('pauses a client that does not read, serves others, and later sends it every reply', async () => {
    const server = await start();
    const { wire, client, identified } = server;
    await client.must(wire.set('k', VALUE));
    const slow = await identified();
    const get = wire.get('k');
    slow.socket.pause();
    slow.send([...Array<typeof get>(2000).fill(get), wire.whoami()]);

    expect((await peaks(server, slow.id)).allocated).toBeLessThan(8 * MIB);
    expect((await client.must(wire.stat('k'))).reads).toBeLessThan(2000);

    let whole = 0;
    for (let i = 0; i < 2000; i++) {
      const reply = await slow.reply(get);
      if (reply && reply.value === VALUE) whole++;
    }
    expect(whole).toBe(2000);
    expect(await slow.reply(wire.whoami())).toBe(slow.id);
    expect(await client.call(wire.stat('k'))).toMatchObject({ reads: 2000 });
    expect((await client.call(wire.info())).commands.get.total).toBe(2000);
    expect(await client.call(wire.connection(slow.id))).toMatchObject({
      allocated: 0,
      consumed: slow.socket.sent,
      written: slow.socket.taken,
      commands: { get: 2000 },
    });
  });

  it.each(['get', 'info', 'list'] as const)('stops reading an endless stream of %s', async (command) => {
    const server = await start();
    const { wire, client, identified } = server;
    await client.must(wire.set('k', VALUE));
    await client.mustAll(Array.from({ length: 20 }, (_, i) => wire.insert(`${i}`.padEnd(255), 1)));
    const flooder = await identified();
    flooder.socket.pause();
    flooder.socket.write(Buffer.alloc(24 * MIB, wire[command]('k').frame));
    const { allocated, read } = await peaks(server, flooder.id);
    expect(allocated).toBeLessThan(8 * MIB);
    expect(read).toBeLessThan(8 * MIB);
  });

  it('sends every reply to a paused client that has half-closed', async () => {
    const { wire, client, identified } = await start();
    await client.must(wire.set('k', VALUE));
    const slow = await identified();
    slow.socket.pause();
    slow.send(Array(300).fill(wire.get('k')));
    slow.socket.halfClose();
    await client.untilBackedUp(slow.id);
    expect((await slow.socket.rest()).length).toBe(300 * (6 + VALUE.length));
  });

  it('drops and logs a subscriber that falls behind, while a healthy one gets everything', async () => {
    const { wire, client, identified, complaints } = await start({ maxBacklog: MIB / 4 });
    const [stuck, healthy] = [await identified(), await identified()];
    for (const subscriber of [stuck, healthy]) await subscriber.must(wire.subscribe('feed'));
    stuck.socket.pause();

    let published = 0;
    while (published < 1000 && (await client.must(wire.channel('feed'))).length === 2) {
      const payload = `${published++}${VALUE}`;
      await client.must(wire.publish('feed', payload));
      expect((await healthy.event()).payload === payload).toBe(true);
    }
    expect(await client.call(wire.channel('feed'))).toMatchObject([{ id: healthy.id }]);
    expect(complaints()).toHaveLength(1);
    await client.untilGone(stuck.id);
    expect((await stuck.socket.rest()).length).toBeLessThan(published * VALUE.length);

    await client.must(wire.publish('feed', 'after'));
    expect(await healthy.events()).toEqual([{ channel: 'feed', payload: 'after' }]);
  });

  it('keeps a subscriber that is behind by less than the limit, time after time', async () => {
    const { wire, client, identified, complaints } = await start({ maxBacklog: 12 * MIB });
    const slow = await identified();
    const payloads = Array.from({ length: 200 }, (_, i) => `${i}${VALUE}`);
    for (let round = 0; round < 2; round++) {
      slow.socket.pause();
      await client.mustAll(payloads.map((payload) => wire.publish(slow.id, payload)));
      const events = await slow.events();
      expect(events.filter((event, i) => event.payload === payloads[i]).length).toBe(200);
    }
    expect(complaints()).toEqual([]);
  });

  it('delivers one event that is larger than the limit', async () => {
    const { wire, client, identified } = await start({ valueSize: 'uint32', maxBacklog: 1024 });
    const subscriber = await identified();
    for (const size of [8 * MIB, MIB]) {
      subscriber.socket.pause();
      await client.must(wire.publish(subscriber.id, 'v'.repeat(size)));
      expect((await subscriber.events()).map((event) => event.payload.length)).toEqual([size]);
    }
  });

  it("does not count a subscriber's unread replies as backlog", async () => {
    const { wire, client, identified } = await start({ maxBacklog: 1024 });
    await client.must(wire.set('k', VALUE));
    const slow = await identified();
    const gets = Array.from({ length: 300 }, () => wire.get('k'));
    slow.socket.pause();
    slow.send(gets);
    await client.untilBackedUp(slow.id);
    for (const payload of ['one', 'two', 'three']) await client.must(wire.publish(slow.id, payload));
    expect(await slow.replies(gets)).not.toContain(false);
    expect((await slow.events()).map((event) => event.payload)).toEqual(['one', 'two', 'three']);
  });
});

/** Makes the system seem to refuse the buffers that are asked for from within `caller`, a file or function. */
function refuseBuffers(caller: string) {
  const allocate = Buffer.allocUnsafeSlow.bind(Buffer);
  const spy = vi.spyOn(Buffer, 'allocUnsafeSlow').mockImplementation((size) => {
    if (new Error().stack?.includes(caller)) throw new RangeError('Array buffer allocation failed');
    return allocate(size);
  });
  onTestFinished(() => spy.mockRestore());
}

/** Returns a function that gives the most that has been counted against --max-buffered at any moment. */
function watchBudget() {
  let peak = 0;
  const recount = Reflect.get(BufferBudget.prototype, 'recount');
  BufferBudget.prototype.recount = function (connection) {
    recount.call(this, connection);
    peak = Math.max(peak, this.total);
  };
  onTestFinished(() => void (BufferBudget.prototype.recount = recount));
  return () => peak;
}

describeEngines('a refused allocation', (start) => {
  it('costs the connection whose reply needed it, and leaves nothing for the next', async () => {
    const { wire, client, identified, complaints } = await start({ valueSize: 'uint32' });
    await client.must(wire.set('large', 'v'.repeat(3 * MIB)));
    await client.must(wire.set('small', 'kept'));
    const [unlucky, next] = [await identified(), await identified()];
    refuseBuffers('writer.ts');
    unlucky.send([wire.get('large'), wire.get('small')]);
    expect(await next.call(wire.get('small'))).toMatchObject({ value: 'kept' });
    expect(await unlucky.socket.rest()).toHaveLength(0);
    expect(await next.call(wire.whoami())).toBe(next.id);
    expect(complaints('allocation failed')).toHaveLength(1);
  });
});

describeLocalEngines('the memory of many connections', (start) => {
  it('loses only the subscriber for which an event could not be held', async () => {
    const { wire, client, identified } = await start({ socket: socketPath() });
    await client.mustAll(Array.from({ length: 8000 }, (_, i) => wire.insert(`${i}`.padEnd(255), 1)));
    const [listing, healthy] = [await identified(), await identified()];
    for (const subscriber of [listing, healthy]) await subscriber.must(wire.subscribe('feed'));
    listing.socket.pause();
    listing.send([wire.list()]);
    await client.untilBackedUp(listing.id);
    refuseBuffers('holdEvent');
    await client.must(wire.publish('feed', 'news'));
    expect(await healthy.events()).toEqual([{ channel: 'feed', payload: 'news' }]);
    await client.untilGone(listing.id);
  });

  it('keeps subscribers whose sockets take a fan-out far larger than --max-buffered', async () => {
    const { wire, client, identified, complaints } = await start({ maxBuffered: MIB, socket: socketPath() });
    const subscribers = await Promise.all(Array.from({ length: 200 }, () => identified()));
    for (const subscriber of subscribers) await subscriber.must(wire.subscribe('feed'));
    await client.must(wire.publish('feed', VALUE));
    for (const subscriber of subscribers)
      expect((await subscriber.events()).map(({ payload }) => payload === VALUE)).toEqual([true]);
    expect(complaints()).toEqual([]);
  });

  it('stays within 4 MB and one request of the limit when many held requests grow in one turn', async () => {
    const { wire, client, identified, complaints } = await start({
      valueSize: 'uint32',
      maxBuffered: 12 * MIB,
    });
    const { frame } = wire.set('k', 'v'.repeat(MIB));
    const senders = await Promise.all(Array.from({ length: 180 }, () => identified()));
    for (const sender of senders) {
      sender.socket.write(frame.subarray(0, 60_000));
      await client.untilRead(sender, sender.id);
    }
    const peak = watchBudget();
    // Each of these doubles the buffer that holds the request.
    for (const sender of senders) sender.socket.write(frame.subarray(60_000, 61_000));
    await expect.poll(() => complaints('--max-buffered')).not.toEqual([]);
    expect(peak()).toBeLessThan(16 * MIB + 120_000);
  });
});
