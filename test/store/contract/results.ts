import { Status } from '../../../src/store/batch.js';
import type { Result } from '../driver.js';

export const allowed = (remaining: bigint, resetMs: bigint, delayMs?: bigint): Result => ({
  status: Status.Ok,
  remaining,
  resetMs,
  retryMs: 0n,
  delayMs,
});

export const denied = (remaining: bigint, resetMs: bigint, retryMs: bigint): Result => ({
  status: Status.Denied,
  remaining,
  resetMs,
  retryMs,
});
