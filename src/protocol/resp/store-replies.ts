import type { Decider } from '../../decide/decider.js';
import { DecisionView, leaseAt, operationCountOf, tierOf, writeLease } from '../../decide/results.js';
import { MAX_LEASE_BYTES } from '../../rules/lease.js';
import { isDecided, Outcome, type Undecided, WHY_UNDECIDED } from '../../rules/outcome.js';
import { type Batch, Field, RuleFlag } from '../../store/batch.js';
import { AsciiText } from '../../streams/ascii-text.js';
import { putDecimal } from '../../streams/decimal.js';
import { Writer } from '../../streams/writer.js';
import { base64urlSize, writeBase64url } from './base64url.js';
import { Command } from './commands.js';
import type { RespConnection } from './state.js';
import { error, type Line, writeValue } from './values.js';

const text = (ascii: string): AsciiText => new AsciiText(ascii);

/** By `Outcome`. */
const DECISION = [text('*6\r\n:0\r\n:'), text('*6\r\n:1\r\n:')];
const THROTTLED = [text('*5\r\n:1\r\n:'), text('*5\r\n:0\r\n:')];
const INTEGER = text(':');
const NEXT = text('\r\n:');
const NEVER = text('\r\n:-1');
const BULK = text('\r\n$');
const END = text('\r\n');
/** By whether the client speaks RESP3. */
const NO_LEASE = [text('\r\n$-1\r\n'), text('\r\n_\r\n')];
const NO_WAITS_OR_LEASE = [text('\r\n:0\r\n:0\r\n$-1\r\n'), text('\r\n:0\r\n:0\r\n_\r\n')];

const NEXT_AS_WORD = Buffer.from(NEXT.bytes).readUIntLE(0, NEXT.size);
const MAX_USUAL_BYTES = 64;

/** None has a code that clients retry by themselves, since a store that timed out may still apply the request. */
export function undecidedError(outcome: Undecided): Line {
  const code = outcome === Outcome.Conflict ? 'WRONGTYPE' : outcome === Outcome.NoRoom ? 'OOM' : 'ERR';
  return error(`${code} nothing was decided: ${WHY_UNDECIDED[outcome]}`);
}

/** Writes the replies to the commands that went to the store, and allocates nothing unless one failed. */
export class StoreReplies {
  readonly #decider: Decider;
  readonly #decision = new DecisionView();
  readonly #lease = new Writer(MAX_LEASE_BYTES);

  constructor(decider: Decider) {
    this.#decider = decider;
  }

  /** Answers the command at a word, and returns the word after it. */
  write(out: Writer, connection: RespConnection, batch: Batch, at: number): number {
    const { words } = batch;
    const command: Command = words[at + Field.Tag];
    if (command > Command.Throttle) return this.#writeCount(out, connection, batch, at);
    const outcome = this.#decider.conclude(batch, at, connection);
    if (outcome === Outcome.Allowed && command !== Command.Throttle && isUsual(words, at)) {
      writeUsual(out, words, at, NO_WAITS_OR_LEASE[connection.state.version - 2]);
      return at + Field.Stride;
    }
    const decision = this.#decision.moveTo(words, at, tierOf(batch, at));
    if (!isDecided(outcome)) writeValue(out, undecidedError(outcome), 2);
    else if (command === Command.Throttle) writeThrottled(out.text(THROTTLED[outcome]), decision);
    else this.#writeDecision(out.text(DECISION[outcome]), batch, at, connection.state.version - 2);
    return command === Command.Throttle ? decision.end : at + operationCountOf(words, at) * Field.Stride;
  }

  #writeDecision(out: Writer, batch: Batch, at: number, dialect: number): void {
    const decision = this.#decision;
    const retryMs = decision.longestRetryMs;
    const delayMs = Math.max(decision.longestDelayMs, 0);
    const hasLease = leaseAt(batch.words, at) >= 0;
    out
      .decimal(Math.min(decision.leastRemaining, Number.MAX_SAFE_INTEGER))
      .text(NEXT)
      .decimal(decision.longestResetMs);
    if (retryMs === 0 && delayMs === 0 && !hasLease) return void out.text(NO_WAITS_OR_LEASE[dialect]);
    if (retryMs === Infinity) out.text(NEVER);
    else out.text(NEXT).decimal(retryMs);
    out.text(NEXT).decimal(delayMs);
    if (!hasLease) return void out.text(NO_LEASE[dialect]);
    const lease = this.#lease;
    lease.clear();
    writeLease(lease, batch, at);
    writeBase64url(out.text(BULK).decimal(base64urlSize(lease.length)).text(END), lease.bytes, lease.length);
    out.text(END);
  }

  /** A release or a renewal is one change, and DEL is one for each key. */
  #writeCount(out: Writer, connection: RespConnection, batch: Batch, first: number): number {
    const { words } = batch;
    const end = first + (words[first + Field.Group] || 1) * Field.Stride;
    const step = words[first + Field.Tag] === Command.Del ? Field.Stride : end - first;
    let count = 0;
    for (let at = first; at < end; at += step) {
      const outcome = this.#decider.concludeChange(batch, at, connection);
      if (outcome === Outcome.Allowed) count++;
      if (isDecided(outcome)) continue;
      writeValue(out, undecidedError(outcome), 2);
      return end;
    }
    out.text(INTEGER).decimal(count).text(END);
    return end;
  }
}

/** Whether a decision has one rule without terms, and results that are small integers. */
function isUsual(words: Int32Array, at: number): boolean {
  const high =
    words[at + Field.Remaining + 1] |
    words[at + Field.Reset + 1] |
    (words[at + Field.Algorithm] & RuleFlag.HasTerms);
  return (
    words[at + Field.Group] === 1 &&
    high === 0 &&
    (words[at + Field.Remaining] | words[at + Field.Reset]) >= 0
  );
}

function writeUsual(out: Writer, words: Int32Array, rule: number, ending: AsciiText): void {
  let at = out.claim(MAX_USUAL_BYTES);
  const { view } = out;
  at = putDecimal(view, DECISION[Outcome.Allowed].writeTo(view, at), words[rule + Field.Remaining]);
  view.setInt32(at, NEXT_AS_WORD, true);
  out.length = ending.writeTo(view, putDecimal(view, at + NEXT.size, words[rule + Field.Reset]));
}

function writeThrottled(out: Writer, decision: DecisionView): void {
  const retryMs = decision.retryMs(0);
  out.decimal(decision.burst(0)).text(NEXT).decimal(decision.remaining(0));
  if (retryMs === 0 || retryMs === Infinity) out.text(NEVER);
  else out.text(NEXT).decimal(Math.ceil(retryMs / 1000));
  out
    .text(NEXT)
    .decimal(Math.ceil(decision.resetMs(0) / 1000))
    .text(END);
}
