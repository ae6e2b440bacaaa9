import type { Channel, Subscription } from './channels.js';
import type { Connection } from './connection.js';
import type { Connections } from './connections.js';
import type { Output } from './output.js';
import { Refusal } from './refusals.js';

/** Whether it is in the middle of a reply. A sender's task is this very PUBLISH, which has written nothing yet. */
function isBusy(connection: Connection, sender: Connection | undefined): boolean {
  return connection.task !== undefined && connection !== sender;
}

/** Delivers events, and drops subscribers that do not keep up. */
export class Publisher {
  readonly #output: Output;
  readonly #connections: Connections;
  readonly #maxBacklog: number;
  readonly #tooSlow: Refusal;

  constructor(output: Output, connections: Connections, maxBacklog: number) {
    this.#output = output;
    this.#connections = connections;
    this.#maxBacklog = maxBacklog;
    this.#tooSlow = new Refusal('backlog', 'Dropped a subscriber that fell more than --max-backlog behind', {
      maxBacklog,
    });
  }

  countRelayed(sender: Connection, payloadSize: number): void {
    sender.bytes.published += payloadSize;
  }

  publish(channel: Channel, sender: Connection | undefined, payloadSize: number, echo: boolean): void {
    const output = this.#output;
    const { subscriptions } = channel;
    if (sender !== undefined) {
      // A share of the turn then covers about 60,000 deliveries or 4 MB.
      output.charge(sender, subscriptions.length * (4 + (payloadSize >>> 4)));
      sender.bytes.published += payloadSize;
    }
    let late: Subscription[] | undefined;
    // Backwards, because dropping a subscriber moves the last one into its place.
    for (let i = subscriptions.length - 1; i >= 0; i--) {
      const subscription = subscriptions[i];
      const { connection } = subscription;
      if (connection === sender) {
        subscription.bytesWritten += payloadSize;
        if (!echo) continue;
      } else if (output.eventBacklog(connection) > this.#maxBacklog) {
        this.#connections.drop(connection, this.#tooSlow);
        continue;
      }
      if (isBusy(connection, sender) || output.crowded) (late ??= []).push(subscription);
      else this.#deliver(subscription, payloadSize, false);
    }
    // These come last, because making room or holding an event can drop any subscriber.
    if (late !== undefined) {
      for (const subscription of late) {
        const { connection } = subscription;
        if (output.crowded) output.makeRoom();
        if (connection.dropped) continue;
        try {
          this.#deliver(subscription, payloadSize, isBusy(connection, sender));
        } catch (error) {
          this.#connections.fail(connection, error);
        }
      }
    }
    output.endEvent();
  }

  #deliver(subscription: Subscription, payloadSize: number, hold: boolean): void {
    if (hold) this.#output.holdEvent(subscription.connection);
    else this.#output.event(subscription.connection);
    subscription.bytesRead += payloadSize;
    subscription.connection.bytes.received += payloadSize;
  }
}
