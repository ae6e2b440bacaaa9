import type { Clock } from '../base/clock.js';
import type { Store } from '../store/store.js';
import type { Channel, Subscribed } from './channels.js';
import type { Meter } from './meter.js';
import type { ConnectionView } from './protocol.js';
import type { Refusals } from './refusals.js';

/** The parts of the server that commands can see. */
export interface ControlPlane {
  readonly store: Store;
  readonly clock: Clock;
  readonly meter: Meter;
  readonly refusals: Refusals;
  readonly connections: {
    readonly count: number;
    readonly apart: { readonly size: number };
    all(): ConnectionView[];
    find(id: string): ConnectionView | undefined;
  };
  readonly channels: {
    readonly count: number;
    readonly subscriptionCount: number;
    all(): Channel[];
    named(name: string): Channel | undefined;
    find(bytes: Buffer, start: number, end: number): Channel | undefined;
    /** `max` bounds the connection's subscriptions. Those that every connection is given have none, and never fail. */
    subscribe(connection: ConnectionView, name: string, since: bigint, max?: number): Subscribed;
    /** Returns whether there was a subscription to end. */
    unsubscribe(connection: ConnectionView, channel: Channel): boolean;
  };
  readonly publisher: {
    /** Sends the event that was just written to the subscribers, and with `echo` also to a subscribed sender. */
    publish(channel: Channel, sender: ConnectionView | undefined, payloadSize: number, echo: boolean): void;
    /** Counts a message that only other nodes heard. */
    countRelayed(sender: ConnectionView, payloadSize: number): void;
  };
  /** Runs a step that no request started in a turn of its own, where it may write to connections. */
  readonly inTurn: (step: () => void) => void;
}
