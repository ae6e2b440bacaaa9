import { readdirSync, readFileSync } from 'node:fs';

/** These are kept for snapshots, name look-ups, links to Redis and the like. */
const OWN_FILES = 32;
/** A listener accepts up to this many sockets before any of them can be turned away. */
const ACCEPTED_AT_ONCE = 64;
/** With TLS, this share goes to handshakes, which are not connections yet. */
const HANDSHAKE_SHARE = 1 / 4;

export interface DescriptorPlan {
  /** How many connections there are descriptors for, over all ports. */
  readonly connections: number;
  /** How many TLS handshakes each listener may have under way. */
  readonly handshakes: number;
}

/** Shares out the descriptors that are still free, where the system says how many there are. */
export function planDescriptors(listeners: number, usesTls: boolean): DescriptorPlan {
  const free = freeDescriptors();
  if (free === Infinity) return { connections: Infinity, handshakes: Infinity };
  const sockets = free - Math.min(OWN_FILES + ACCEPTED_AT_ONCE * listeners, Math.ceil(free / 2));
  const handshakes = usesTls ? Math.ceil((sockets * HANDSHAKE_SHARE) / listeners) : 0;
  return { connections: Math.max(sockets - handshakes * listeners, 1), handshakes };
}

function freeDescriptors(): number {
  try {
    const max = /^Max open files +(\d+)/m.exec(readFileSync('/proc/self/limits', 'latin1'))?.[1];
    return Number(max ?? Infinity) - readdirSync('/proc/self/fd').length;
  } catch {
    return Infinity;
  }
}
