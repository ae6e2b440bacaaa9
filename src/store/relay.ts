import type { Status } from './batch.js';

/** Carries events between the nodes that share a store. A channel's name has one character for each byte. */
export interface Relay {
  /** Called with what other nodes publish on the channels that this one follows. */
  onEvent: (name: string, payload: Buffer) => void;
  /** Following a channel again has the store asked again, if it has denied it. */
  follow(name: string): void;
  leave(name: string): void;
  /** The channel's last `follow` or `leave`, until other nodes can see it or the store has failed to tell them. */
  pending(name: string): Promise<void> | undefined;
  /** Whether the store forbids this node a channel that it follows. An outage is no denial. */
  denies(name: string): boolean;
  /** `Ok` if any node follows the channel, `Missing` if none does, or `Unavailable`. */
  publish(name: string, payload: Buffer): Promise<Status>;
}
