import type { ConnectionView } from '../../core/protocol.js';
import { addLease, addOutcome, copyNumbers } from '../../decide/builder.js';
import type { Decider } from '../../decide/decider.js';
import { copyResult, leaseAt, operationCountOf, writeResults } from '../../decide/results.js';
import { ALGORITHMS_BY_ID } from '../../rules/algorithms.js';
import { MAX_RULES, MAX_WINDOW_MS } from '../../rules/bounds.js';
import { type Calendar, CALENDAR_UNITS, calendarsIn } from '../../rules/calendar.js';
import { isDecided, Outcome } from '../../rules/outcome.js';
import { type Batch, Field, Op, RuleFlag, Status } from '../../store/batch.js';
import { wellFormedRules } from '../../store/rules.js';
import { Spellings } from '../../streams/spellings.js';
import type { Writer } from '../../streams/writer.js';
import { DecideFlag, Reply, slotOf, Term, Type } from './commands.js';
import { highWord, lowWord } from './framing.js';
import { LIMIT_SLOT, RULE_SIZE } from './limit.js';
import { POLICY_SLOT } from './policy-requests.js';
import { PolicyResults } from './policy-results.js';

const DECIDE_SLOT = slotOf(Type.Decide);
/** The status, the outcome and three 64-bit numbers. */
const LONE_LIMIT_REPLY_SIZE = 26;
/** This stands for "nothing is wrong" while a request is read. */
const SOUND = Outcome.Allowed;

/** Reads DECIDE, RELEASE and RENEW, and writes the replies to those, to LIMIT and to POLICY. */
export class Decisions {
  readonly #out: Writer;
  readonly #decider: Decider;
  readonly #policyResults: PolicyResults;
  readonly #zones = new Spellings(calendarsIn);

  constructor(out: Writer, decider: Decider) {
    this.#out = out;
    this.#decider = decider;
    this.#policyResults = new PolicyResults(out);
  }

  /** The frame's body runs from `start` to `end`. */
  decode(batch: Batch, type: Type, frame: number, start: number, end: number): void {
    const slot = slotOf(type);
    if (type !== Type.Decide) {
      const op = type === Type.Release ? Op.Release : Op.Renew;
      return addLease(batch, op, batch.view, start, end, slot, frame);
    }
    const { builder } = this.#decider;
    const first = batch.end;
    builder.begin(batch);
    let outcome = this.#readRules(batch, start, end);
    if (outcome === SOUND) {
      const rulesEnd = batch.end;
      builder.finish(batch, (batch.bytes[start] & DecideFlag.Force) !== 0, slot, frame);
      if (wellFormedRules(batch, first, rulesEnd)) return;
      outcome = Outcome.Invalid;
    }
    builder.abandon(batch);
    addOutcome(batch, outcome, slot, frame);
  }

  /** Returns how many operations the request has. Without `givesReason`, a LIMIT that decided nothing only fails. */
  reply(connection: ConnectionView, batch: Batch, at: number, givesReason: boolean): number {
    const { words } = batch;
    const out = this.#out;
    const slot = words[at + Field.Tag];
    if (slot > DECIDE_SLOT && slot < POLICY_SLOT) {
      out.byte(Reply.Success).byte(this.#decider.concludeChange(batch, at, connection));
      return words[at + Field.Group] || 1;
    }
    const outcome = this.#decider.conclude(batch, at, connection);
    if (!isDecided(outcome)) {
      if (slot === LIMIT_SLOT && !givesReason) out.byte(Reply.Failure);
      else out.byte(Reply.Success).byte(outcome);
      return operationCountOf(words, at);
    }
    out.bigEndian16((Reply.Success << 8) | outcome);
    if (slot === LIMIT_SLOT) writeResults(out, batch, at, false);
    else if (slot === POLICY_SLOT) this.#policyResults.write(batch, at);
    else {
      const lease = leaseAt(words, at);
      if (lease < 0) out.words(0, 0, 8);
      else out.wordRange(words, lease, lease + 2);
      writeResults(out, batch, at, true);
    }
    return operationCountOf(words, at);
  }

  /** Replies to the allowed LIMITs of one rule that follow each other from the word `from`, and returns where they end. */
  replyToLoneLimits(batch: Batch, from: number, to: number): number {
    const { words } = batch;
    const out = this.#out;
    let at = from;
    for (; at < to && isLoneAllowed(words, at, LIMIT_SLOT); at += Field.Stride) {
      const reply = out.claim(LONE_LIMIT_REPLY_SIZE);
      out.view.setUint16(reply, (Reply.Success << 8) | this.#decider.conclude(batch, at));
      copyResult(batch, at, out.view, reply + 2);
    }
    return at;
  }

  /** Works as `replyToLoneLimits` does, for POLICYs whose rule has no terms. */
  replyToLonePolicies(batch: Batch, from: number, to: number): number {
    const { words } = batch;
    let at = from;
    for (; at < to && isLoneAllowed(words, at, POLICY_SLOT); at += Field.Stride) {
      if (words[at + Field.Algorithm] & RuleFlag.HasTerms) break;
      this.#out.bigEndian16((Reply.Success << 8) | this.#decider.conclude(batch, at));
      this.#policyResults.write(batch, at);
    }
    return at;
  }

  #readRules(batch: Batch, start: number, end: number): Outcome {
    const { bytes } = batch;
    const count = bytes[start + 1];
    if (end - start < 2 || bytes[start] & ~DecideFlag.Force || count < 1 || count > MAX_RULES)
      return Outcome.Invalid;
    let rule = start + 2;
    for (let i = 0; i < count; i++) {
      if (rule + RULE_SIZE >= end || bytes[rule] >= ALGORITHMS_BY_ID.length) return Outcome.Invalid;
      const keySize = bytes[rule + RULE_SIZE - 1];
      const terms = rule + RULE_SIZE + keySize + 1;
      if (terms > end || terms + bytes[terms - 1] > end) return Outcome.Invalid;
      const algorithm = bytes[rule];
      copyNumbers(
        batch,
        this.#decider.builder.addRule(batch, rule + RULE_SIZE, keySize, algorithm),
        rule + 1,
      );
      rule = terms + bytes[terms - 1];
      const outcome = rule === terms ? SOUND : this.#readTerms(batch, algorithm, terms, rule);
      if (outcome !== SOUND) return outcome;
    }
    return rule === end ? SOUND : Outcome.Invalid;
  }

  #readTerms(batch: Batch, algorithm: number, start: number, end: number): Outcome {
    const { bytes } = batch;
    let blockMs = 0;
    let maxDelayMs = 0;
    let calendar: Calendar | undefined;
    for (let at = start; at < end;) {
      const term: Term = bytes[at];
      const next = term === Term.Calendar && at + 3 <= end ? at + 3 + bytes[at + 2] : at + 9;
      if (next > end) return Outcome.Invalid;
      if (term === Term.Block) blockMs = numberAt(bytes, at + 1);
      else if (term === Term.MaxDelay) maxDelayMs = numberAt(bytes, at + 1);
      else if (term !== Term.Calendar || bytes[at + 1] >= CALENDAR_UNITS.length) return Outcome.Invalid;
      else if (!ALGORITHMS_BY_ID[algorithm].ownFields.includes('calendar')) return Outcome.Invalid;
      else {
        calendar = this.#zones.of(batch.view, at + 3, next)?.[bytes[at + 1]];
        if (calendar === undefined) return Outcome.UnknownTimeZone;
      }
      at = next;
    }
    if (blockMs > MAX_WINDOW_MS || maxDelayMs > MAX_WINDOW_MS) return Outcome.Invalid;
    this.#decider.builder.setTerms(batch, blockMs, maxDelayMs, calendar);
    return SOUND;
  }
}

function isLoneAllowed(words: Int32Array, at: number, slot: number): boolean {
  return (
    words[at + Field.Tag] === slot && words[at + Field.Group] === 1 && words[at + Field.Status] === Status.Ok
  );
}

function numberAt(bytes: Buffer, at: number): number {
  return (highWord(bytes, at, 8) >>> 0) * 2 ** 32 + (lowWord(bytes, at, 8) >>> 0);
}
