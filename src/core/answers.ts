import { performance } from 'node:perf_hooks';
import type { Batcher, LaterTurn } from './batcher.js';
import type { Connection } from './connection.js';
import type { Connections } from './connections.js';
import { HIGH_WATER, type Output } from './output.js';
import type { Task } from './protocol.js';
import { Refusal } from './refusals.js';
import { Wait } from './wait.js';

/** What an answer and a step of a task are charged on top of their bytes, since even empty ones take time. */
const ANSWER_WORK = 64;
const STEP_WORK = 8 * 1024;
const WHOLE_SHARE = HIGH_WATER + 1;
/** Some answers take far longer than they are charged, so a run of them is also timed. */
const MAX_RUN_MS = 1;
const ANSWERS_PER_TIMING = 32;

type Resume = () => ReturnType<Task['next']>;

/** Serves a connection's requests, and runs those that the control plane answers within its share of the turn. */
export class Answers {
  readonly #batcher: Batcher;
  readonly #output: Output;
  readonly #connections: Connections;
  readonly #later: LaterTurn;

  constructor(batcher: Batcher, output: Output, connections: Connections, later: LaterTurn) {
    this.#batcher = batcher;
    this.#output = output;
    this.#connections = connections;
    this.#later = later;
  }

  serve(connection: Connection, bytes: Buffer): void {
    connection.input.needed = 0;
    let timedFrom = 0;
    for (let count = 1; this.#batcher.gather(connection, bytes); count++) {
      const hadTask = this.#answer(connection, bytes);
      if (!hadTask && count % ANSWERS_PER_TIMING !== 0) continue;
      const now = performance.now();
      if (timedFrom === 0) timedFrom = now;
      else if (now - timedFrom > MAX_RUN_MS) this.#output.charge(connection, WHOLE_SHARE);
    }
  }

  /** Runs a task until it is done or its connection has to wait. `resume` takes the place of its next step. */
  advance(connection: Connection, task: Task, resume?: Resume): void {
    try {
      for (
        ;
        connection.task === task && (resume !== undefined || connection.waits === 0);
        resume = undefined
      ) {
        const step = resume ? resume() : task.next();
        // An unfinished task gives way after each step, because code that is not compiled yet is slow.
        this.#output.reply(connection, step.done || step.value !== undefined ? STEP_WORK : WHOLE_SHARE);
        if (step.done) {
          connection.task = undefined;
          this.#output.releaseEvents(connection);
        } else if (step.value !== undefined) this.#await(connection, task, step.value);
      }
    } catch (error) {
      this.#connections.abandon(connection, error);
    }
  }

  /** Returns whether the answer was a task. */
  #answer(connection: Connection, bytes: Buffer): boolean {
    try {
      const outcome = connection.protocol.answer(connection, bytes);
      this.#output.reply(connection, ANSWER_WORK);
      if ((connection.state.takenBytes ?? 0) > 0) this.#output.countHeld(connection);
      if (outcome instanceof Refusal) this.#connections.end(connection, outcome);
      else if (outcome !== undefined && !connection.dropped) {
        this.advance(connection, (connection.task = outcome));
        return true;
      }
    } catch (error) {
      this.#connections.abandon(connection, error);
    }
    return false;
  }

  #await(connection: Connection, task: Task, promise: Promise<unknown>): void {
    const resumeWith = (resume: Resume): void =>
      this.#later(() => {
        connection.waits &= ~Wait.Store;
        this.advance(connection, task, resume);
        return [connection];
      });
    connection.waits |= Wait.Store;
    promise.then(
      (value) => resumeWith(() => task.next(value)),
      (error: unknown) => resumeWith(() => task.throw(error)),
    );
  }
}
