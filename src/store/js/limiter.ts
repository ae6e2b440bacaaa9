import type { Instant } from '../../base/clock.js';
import { MAX_RULES } from '../../rules/bounds.js';
import { hasHold, releaseHold, renewHold } from '../algorithms/concurrency/weigh.js';
import { Applied } from '../algorithms/weighing.js';
import { Wide } from '../algorithms/wide.js';
import { type Batch, Field, Op, RuleFlag, Status } from '../batch.js';
import { NO_TERMS, wellFormedKeys, wellFormedRules } from '../rules.js';
import { Kind } from '../store.js';
import { Change, Drafts } from './drafts.js';
import type { MemoryLimit } from './memory-limit.js';
import type { RecordView } from './record.js';
import { Shortcut } from './shortcut.js';
import { readState, stateSizeOf } from './state-bytes.js';
import type { Table } from './table.js';
import { Verdict } from './verdict.js';

/** The groups that act on limiters' records. A RangeError means that there was no room, and nothing changed. */
export class Limiter {
  readonly #record: RecordView;
  readonly #verdicts = Array.from({ length: MAX_RULES }, () => new Verdict());
  readonly #drafts: Drafts;
  readonly #shortcut: Shortcut;
  readonly #lease = new Wide();

  constructor(table: Table, memory: MemoryLimit) {
    this.#record = table.record;
    const states = this.#verdicts.map(({ rule }) => rule.state);
    this.#shortcut = new Shortcut(table, memory);
    this.#drafts = new Drafts(table, memory, states);
  }

  /** Decides a group of rules, and charges all of them or none. Writes every result except the status. */
  decide(batch: Batch, from: number, firstHash: number, now: Instant): Status {
    if (!wellFormedRules(batch, from, from + batch.words[from + Field.Group] * Field.Stride))
      return Status.OutOfRange;
    return this.#shortcut.decide(batch, from, firstHash, now) ?? this.#decideAny(batch, from, firstHash, now);
  }

  #decideAny(batch: Batch, from: number, firstHash: number, now: Instant): Status {
    const { words } = batch;
    const record = this.#record;
    const drafts = this.#drafts;
    const count = words[from + Field.Group];
    const length = count * Field.Stride;
    const flags = words[from + Field.Algorithm];
    const forced = (flags & RuleFlag.Force) !== 0;

    let allowed = true;
    for (let i = 0, at = from; i < count; i++, at += Field.Stride) {
      const verdict = this.#verdicts[i];
      const { rule } = verdict;
      verdict.read(words, at, flags & RuleFlag.HasTerms ? at + length : NO_TERMS, forced);
      const draft = drafts.open(batch, from, i, firstHash, verdict.algorithm.kind, now);
      if (draft.found && record.kind !== draft.kind) return Status.Conflict;
      rule.live = readState(draft.found ? record : undefined, rule.state, now);
      if (!verdict.weigh(now)) allowed = false;
      if (rule.adjusted || verdict.startsBlock) draft.change = Change.Adjustment;
    }
    if ((allowed || forced) && !this.#apply(count, now)) return Status.OutOfRange;
    if (!drafts.makeRoom(batch, count, true, now)) {
      this.#keepToEssentials(count);
      if (!drafts.makeRoom(batch, count, false, now)) return Status.NoRoom;
    }
    drafts.store(batch, count, now);
    for (let i = 0; i < count; i++) this.#verdicts[i].report(words, from + i * Field.Stride, allowed, now);
    return allowed ? Status.Ok : Status.Denied;
  }

  /** Carries out a group of `Release` or `Renew`. */
  changeHolds(op: Op, batch: Batch, from: number, firstHash: number, now: Instant): Status {
    const { words } = batch;
    const record = this.#record;
    const drafts = this.#drafts;
    const count = words[from + Field.Group];
    if (!wellFormedKeys(batch, from, from + count * Field.Stride)) return Status.OutOfRange;
    if (op === Op.Release && this.#shortcut.release(batch, from, firstHash, now)) return Status.Ok;
    const lease = this.#lease.setWords(words[from + Field.LeaseId], words[from + Field.LeaseId + 1]);

    let held = 0;
    for (let i = 0; i < count; i++) {
      const draft = drafts.open(batch, from, i, firstHash, Kind.Concurrency, now);
      const { state } = draft;
      if (!draft.found || record.kind !== draft.kind) continue;
      if (!readState(record, state, now) || !hasHold(state, lease)) continue;
      held++;
      const changed = op === Op.Release ? releaseHold(state, lease, now) : renewHold(state, lease, now);
      if (changed) draft.change = Change.Write;
    }
    if (held < (op === Op.Release ? 1 : count)) return Status.Missing;
    // No state has grown, so the records can always stay where they are.
    if (!drafts.makeRoom(batch, count, true, now)) drafts.makeRoom(batch, count, false, now);
    drafts.store(batch, count, now);
    return Status.Ok;
  }

  /** Applies each cost to its draft. Returns false if one is out of range. */
  #apply(count: number, now: Instant): boolean {
    for (let i = 0; i < count; i++) {
      const applied = this.#verdicts[i].apply(now);
      if (applied === Applied.OutOfRange) return false;
      if (applied === Applied.Changed) this.#drafts.all[i].change = Change.Write;
    }
    return true;
  }

  /** For lack of memory, does without each new block and each first rule for which a record would have to grow. */
  #keepToEssentials(count: number): void {
    for (let i = 0; i < count; i++) {
      const draft = this.#drafts.all[i];
      const { state } = draft;
      if (!draft.found || stateSizeOf(state, draft.kind) <= draft.room) continue;
      if (this.#verdicts[i].startsBlock) state.blocked = false;
      if (draft.room > 0) continue;
      if (draft.change === Change.Adjustment) draft.change = Change.None;
      else if (state.overdraft.isZero) state.windowMs.clear();
    }
  }
}
