import { setTimeout as delay } from 'node:timers/promises';
import { StoreUnavailable } from '../store.js';
import { type Argument, type Link, Refused } from './link.js';
import { APPLY, APPLY_WHEN_FULL } from './lua/script.js';
import { isFull, lacksScript } from './probe.js';
import { WRONG_TIME } from './redis-clock.js';
import type { Shards } from './shards.js';
import { parseRedirect } from './topology.js';

/** One command for the master of a slot. It has neither reply nor error while it is unanswered. */
export class Call {
  reply: unknown = undefined;
  error: StoreUnavailable | undefined = undefined;
  /** The link on which the call was last sent. */
  link: Link | undefined = undefined;
  /** The link to which an ASK redirect sends the call next. */
  asked: Link | undefined = undefined;
  readonly slot: number;
  readonly keys: readonly Buffer[];
  readonly name: string;
  readonly rest: Argument[];

  constructor(slot: number, keys: readonly Buffer[], name: string, rest: Argument[]) {
    this.slot = slot;
    this.keys = keys;
    this.name = name;
    this.rest = rest;
  }

  settle(error: StoreUnavailable | undefined, reply?: unknown): void {
    this.error = error;
    this.reply = reply;
  }

  /** Makes again whatever depends on the estimate of Redis's clock. */
  retime(): void {}

  /** The smaller calls that do the same, if there are any. */
  split(): Call[] | undefined {
    return undefined;
  }
}

const NO_OWNER = new StoreUnavailable('no node of the cluster has the slot');
const TRY_AGAIN_MS = 10;
/** A server that redirects in a circle is asked no faster than this. */
const QUICK_ROUNDS = 3;

/**
 * Sends calls as one pipeline to each master. One is sent again only if Redis has said that it did not start
 * it, and no later call on any of its keys has run.
 */
export async function dispatch(shards: Shards, calls: readonly Call[], isLate: () => boolean): Promise<void> {
  for (let round = 1; calls.length > 0 && !isLate(); round++) {
    await Promise.all(calls.map((call) => send(shards, call)));
    if (!calls.some(({ error }) => error instanceof Refused)) return;
    const remedies = new Set<Promise<unknown>>();
    const overtaken = new Set<string>();
    const again: Call[] = [];
    for (const call of calls.toReversed()) {
      const keys = call.keys.map((key) => key.toString('latin1'));
      const remedied = remedy(shards, call, remedies);
      // Keys that are moving, or that the ACL forbids, must not hold up the others of their call.
      const pieces = /^(TRYAGAIN|NOPERM)/.test(call.error?.message ?? '') ? call.split() : undefined;
      if (!remedied && !pieces) for (const key of keys) overtaken.add(key);
      else if (!keys.some((key) => overtaken.has(key))) again.push(...(pieces?.reverse() ?? [call]));
    }
    calls = again.reverse();
    const waits = round > QUICK_ROUNDS || calls.some(({ error }) => error?.message.startsWith('TRYAGAIN'));
    await Promise.all([...remedies, waits ? delay(TRY_AGAIN_MS) : undefined]);
  }
}

function send(shards: Shards, call: Call): Promise<void> {
  const link = (call.link = call.asked ?? shards.ownerOf(call.slot));
  if (!link?.ready) return Promise.resolve(call.settle(link?.unavailable ?? NO_OWNER));
  if (call.error) call.settle(undefined);
  if (call.asked) void link.send('asking', [], () => {});
  call.asked = undefined;
  return link.send(call.name, call.rest, (error, reply) => call.settle(error, reply));
}

/** Returns whether the call was not started, and may do better after what is added to `remedies`. */
function remedy(shards: Shards, call: Call, remedies: Set<Promise<unknown>>): boolean {
  const { error, link } = call;
  if (!(error instanceof Refused) || link === undefined) return false;
  const redirect = shards.dial.url.cluster ? parseRedirect(error.message, link) : undefined;
  if (redirect) {
    const target = shards.links.to(redirect.to);
    if (redirect.moved) shards.assign(call.slot, redirect.to);
    else call.asked = target;
    if (!target.ready) remedies.add(target.check());
  } else if (lacksScript(error)) {
    remedies.add(link.check());
  } else if (error.message.startsWith(WRONG_TIME)) {
    link.clock.set(parseInt(error.message.slice(WRONG_TIME.length)));
    call.retime();
  } else if (isFull(error) && call.rest[0] === APPLY.sha) {
    call.rest[0] = APPLY_WHEN_FULL.sha;
  } else {
    return error.message.startsWith('TRYAGAIN');
  }
  return true;
}
