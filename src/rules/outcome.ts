/** What came of asking for a decision. With all but the first two, nothing was decided. The numbers are the wire's. */
export const enum Outcome {
  Denied,
  Allowed,
  Conflict,
  OutOfRange,
  NoRoom,
  CrossSlot,
  /** This alone leaves open whether the rules were charged. */
  Unavailable,
  /** A door could not read the request. */
  Invalid,
  UnknownTimeZone,
  UnknownPolicy,
  UnknownTier,
  /** A cost is given for a rule that the policy lacks. */
  UnknownRule,
  /** A concurrency rule of a policy would be forced or refunded. */
  UnfitForLease,
}

export type Decided = Outcome.Allowed | Outcome.Denied;
export type Undecided = Exclude<Outcome, Decided>;

export function isDecided(outcome: Outcome): outcome is Decided {
  return outcome <= Outcome.Allowed;
}

/** Why nothing was decided, for the doors that have words and for the client. */
export const WHY_UNDECIDED: Readonly<Record<Undecided, string>> = {
  [Outcome.Conflict]: 'a key holds a value or belongs to another algorithm',
  [Outcome.OutOfRange]:
    'the cost would leave a debt of centuries, or one past 2^53; lower it, or shorten the window',
  [Outcome.NoRoom]: 'the server is out of memory (--max-memory)',
  [Outcome.CrossSlot]: 'the keys are in different hash slots; give them one {tag}',
  [Outcome.Unavailable]: 'the store did not answer',
  [Outcome.Invalid]: 'two rules share a key, or the server cannot read a rule',
  [Outcome.UnknownTimeZone]: 'the server does not know the timeZone',
  [Outcome.UnknownPolicy]: 'the server has no such policy',
  [Outcome.UnknownTier]: 'the policy has no such tier',
  [Outcome.UnknownRule]: 'the policy has no rule of such a name',
  [Outcome.UnfitForLease]: 'a concurrency rule can be neither forced nor refunded',
};
