import * as timers from 'node:timers';

/*
 * A socket lives in real time, whatever an application's tests do to the clock. A faked timer would never
 * send a call, or would time out one that is on its way, so the client takes all its timers from here.
 */

/**
 * Returns the function that a fake replaced. Jest, Vitest and Sinon share one library, whose fakes carry
 * a `clock` that keeps each original under its name with an underscore.
 */
function unfaked<T extends object>(current: T, name: string): T {
  return (current as { clock?: Record<string, T | undefined> }).clock?.[`_${name}`] ?? current;
}

export const setTimeout = unfaked(timers.setTimeout, 'setTimeout');
export const clearTimeout = unfaked(timers.clearTimeout, 'clearTimeout');
export const setInterval = unfaked(timers.setInterval, 'setInterval');
export const clearInterval = unfaked(timers.clearInterval, 'clearInterval');
export const setImmediate = unfaked(timers.setImmediate, 'setImmediate');
// eslint-disable-next-line @typescript-eslint/unbound-method -- nextTick does not use `this`.
export const nextTick: (callback: () => void) => void = unfaked(process.nextTick, 'nextTick');

/** Reads a monotonic clock that fake timers leave alone, unlike `performance.now` and `process.hrtime`. */
export function nowMs(): number {
  return process.uptime() * 1000;
}
