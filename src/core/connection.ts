import { randomUUID } from 'node:crypto';
import { formatAddress } from '../base/address.js';
import type { Clock } from '../base/clock.js';
import type { Peer } from '../streams/streams.js';
import { BudgetShare } from './buffer-budget.js';
import type { Channel, Subscription } from './channels.js';
import { Input } from './input.js';
import { Unsent } from './output.js';
import type { ByteCounts, ConnectionView, Protocol, ProtocolState, Task } from './protocol.js';
import { Timing } from './timeouts.js';

/** One client. Each part belongs to the class that is named beside it. */
export class Connection implements ConnectionView {
  readonly id: string = randomId();
  readonly socket: number;
  readonly peer: Peer;
  readonly protocol: Protocol;
  readonly connectedAt: bigint;
  /** As its protocol's `apart`. */
  readonly apart: boolean;
  readonly bytes: ByteCounts = { read: 0, written: 0, published: 0, received: 0 };

  /** Belongs to `protocol`. */
  readonly state: ProtocolState;
  /** Belongs to `Turns`. */
  readonly input: Input = new Input();
  /** Belongs to `Output`. */
  readonly unsent: Unsent = new Unsent();
  /** Belongs to `Timeouts`. */
  readonly timing: Timing;
  /** Belongs to `BufferBudget`. */
  readonly share: BudgetShare = new BudgetShare();
  /** Belongs to `Channels`. */
  readonly subscriptions: Map<Channel, Subscription> = new Map();

  /** The bits of `Wait`. Whoever sets one clears it. */
  waits = 0;
  /** The long reply that `Answers` is writing. */
  task: Task | undefined = undefined;
  /** `Connections` has closed its socket or is about to, and its unsent bytes are given up. */
  dropped = false;
  /** Once `Connections` sets this, `socket` may belong to someone else. */
  closed = false;

  constructor(socket: number, peer: Peer, protocol: Protocol, clock: Clock) {
    this.socket = socket;
    this.peer = peer;
    this.protocol = protocol;
    this.apart = protocol.apart ?? false;
    this.connectedAt = clock.unixNanos();
    this.timing = new Timing(clock.ms);
    this.state = protocol.newState();
  }

  get unhandledBytes(): number {
    return this.input.unhandled;
  }

  /** How much of its next request has arrived, unless whole ones are waiting too. */
  get partialBytes(): number {
    return this.input.held.length + (this.state.takenBytes ?? 0);
  }

  get keptBytes(): number {
    return this.input.held.length + this.unsent.buffered + (this.unsent.heldEvents?.length ?? 0);
  }

  describe(): { connection: string; peer: string } {
    const { address, port } = this.peer;
    return { connection: this.id, peer: address === '' ? 'unix socket' : formatAddress(address, port) };
  }
}

/** Going through a buffer leaves one flat string, a tenth the size of the pieces that `randomUUID` joins. */
function randomId(): string {
  return Buffer.from(randomUUID().replaceAll('-', ''), 'hex').toString('hex');
}
