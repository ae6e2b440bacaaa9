import { describe, it } from 'vitest';
import { loadAddon } from '../../src/addon/addon.js';

const loaded = loadAddon();

export const addon = loaded.addon;

/** A suite that needs the addon: skipped with the reason where it does not load, and a failure in CI. */
export function describeNative(name: string, suite: () => void) {
  if (addon) describe(name, suite);
  else if (process.env.CI === 'true') {
    it(name, () => {
      throw new Error(`CI needs the addon, but ${loaded.reason}`);
    });
  } else it(name, (context) => context.skip(loaded.reason));
}
