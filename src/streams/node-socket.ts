import type { Socket } from 'node:net';
import { codeOf } from '../base/errors.js';
import { Backlog } from './backlog.js';
import type { SharedBlocks } from './backlog.js';
import { Action, NONE } from './outbox.js';

/** More than a kernel queues for one socket. A Unix peer can refuse to read and still go on sending. */
const MAX_BYTES_AFTER_BREAK = 32 * 1024 * 1024;

const enum Output {
  Open,
  /** To be half-closed once the backlog is gone. */
  Ending,
  Ended,
  /** The peer is gone. What it sent is still read, paused or not, and then the socket closes. */
  Broken,
}

/** Where a socket's news goes. */
export interface SocketOwner {
  receive(socket: NodeSocket, chunk: Buffer): void;
  /** Asks for a look at the socket at the end of the turn. */
  markDue(socket: NodeSocket): void;
}

/** One `node:net` socket, made to behave like a native one. */
export class NodeSocket {
  readonly id: number;
  closed = false;
  /** Waits for the owner's look. */
  due = false;
  readonly #socket: Socket;
  readonly #owner: SocketOwner;
  readonly #backlog = new Backlog();
  #output = Output.Open;
  #paused = false;
  #endSeen = false;
  #endTaken = false;
  #drainWanted = false;
  /** The size of the write that the socket has not finished. There is at most one. */
  #writing = 0;
  #pumping = false;
  #readAfterBreak = 0;

  constructor(id: number, socket: Socket, owner: SocketOwner) {
    this.id = id;
    this.#socket = socket;
    this.#owner = owner;
    this.#interceptWrites();
    socket.on('data', (chunk: Buffer) => this.#receive(chunk));
    socket.on('end', () => {
      this.#endSeen = true;
      owner.markDue(this);
    });
    // A `close` follows every error.
    socket.on('error', () => {});
    socket.on('close', (failed) => {
      if (failed || !this.#endSeen) this.#lose();
    });
  }

  /** The bytes that wait for the socket to take them. */
  get unsent(): number {
    return this.closed ? 0 : this.#writing + this.#backlog.size;
  }

  write(blocks: SharedBlocks, pieces: Int32Array, first: number): void {
    if (first === NONE || this.#output !== Output.Open) return;
    try {
      this.#backlog.append(blocks, pieces, first);
    } catch {
      this.close();
      return;
    }
    this.#pump();
    if (this.#writing > 0) this.#wantDrain();
  }

  act(actions: number): void {
    if (actions & Action.Report) this.#wantDrain();
    if (actions & Action.Pause) this.#setPaused(true);
    if (actions & Action.Resume) this.#setPaused(false);
    if (actions & Action.End && this.#output === Output.Open) this.#output = Output.Ending;
    if (actions & Action.Close) this.close();
    this.#settle();
  }

  /** True once, when the `end` event is to be delivered. Node sees the end even while paused. */
  takeEnd(): boolean {
    if (!this.#endSeen || this.#endTaken || this.#paused || this.closed) return false;
    this.#endTaken = true;
    this.#settle();
    return true;
  }

  /** The amount for a `drain` event, if one is to be delivered. */
  takeDrain(): number | undefined {
    const wanted = this.#drainWanted && this.#output !== Output.Broken;
    this.#drainWanted = false;
    return wanted ? this.unsent : undefined;
  }

  close(): void {
    if (this.closed) return;
    this.closed = true;
    this.#backlog.clear();
    this.#socket.destroy();
    this.#owner.markDue(this);
  }

  /** Node destroys a socket whose write fails, and with it whatever the peer sent before it left. */
  #interceptWrites(): void {
    const socket = this.#socket;
    const write = socket._write.bind(socket);
    socket._write = (chunk: Buffer, encoding, done): void => {
      write(chunk, encoding, (error) => {
        done();
        this.#written(error);
      });
    };
  }

  #receive(chunk: Buffer): void {
    if (this.closed) return;
    this.#owner.receive(this, chunk);
    if (this.#output === Output.Broken && (this.#readAfterBreak += chunk.length) > MAX_BYTES_AFTER_BREAK) {
      this.close();
    }
  }

  /** The connection failed, perhaps with bytes that Node read ahead during a pause. */
  #lose(): void {
    this.#socket.removeAllListeners('data');
    while (!this.closed) {
      const chunk = this.#socket.read() as Buffer | null;
      if (chunk === null) this.close();
      else this.#receive(chunk);
    }
  }

  /** Writes a block at a time, since Node tells nothing of a write until all of it is taken. */
  #pump(): void {
    this.#pumping = true;
    while (this.#writing === 0) {
      const chunk = this.#backlog.shift();
      if (chunk === undefined) break;
      this.#writing = chunk.length;
      this.#socket.write(chunk);
    }
    this.#pumping = false;
  }

  #written(error: Error | null | undefined): void {
    this.#writing = 0;
    if (error) this.#breakOff(error);
    if (this.#pumping) return;
    this.#pump();
    this.#wantDrain();
    this.#settle();
  }

  #breakOff(error: Error): void {
    const code = codeOf(error);
    this.#output = Output.Broken;
    this.#backlog.clear();
    this.#setPaused(false);
    // The `close` that follows hands over what was read ahead.
    if (code !== 'EPIPE' && code !== 'ECONNRESET') this.#socket.destroy(error);
    this.#settle();
  }

  #setPaused(paused: boolean): void {
    this.#paused = paused && this.#output !== Output.Broken;
    if (this.#paused) this.#socket.pause();
    else this.#socket.resume();
    if (this.#endSeen) this.#owner.markDue(this);
  }

  #wantDrain(): void {
    if (this.closed) return;
    this.#drainWanted = true;
    this.#owner.markDue(this);
  }

  #settle(): void {
    if (this.closed) return;
    if (this.#output === Output.Ending && this.#writing === 0) {
      this.#output = Output.Ended;
      this.#socket.end();
    }
    if (this.#endTaken && (this.#output === Output.Ended || this.#output === Output.Broken)) this.close();
  }
}
