import type { DecisionView } from '../decide/results.js';
import { MAX_RULES } from '../rules/bounds.js';
import { isDecided, Outcome, type Undecided, WHY_UNDECIDED } from '../rules/outcome.js';
import { AsciiText } from '../streams/ascii-text.js';
import type { Writer } from '../streams/writer.js';
import { failure, json, type Reply, STORE_UNAVAILABLE } from './reply.js';
import type { ReplyWriter } from './reply-writer.js';

/** An integer in a structured header has at most 15 digits. */
const MAX_IN_HEADER = 999_999_999_999_999;
/** Most bodies have a length of two digits. */
const LENGTH_DIGITS = 2;

const text = (ascii: string): AsciiText => new AsciiText(ascii);

/** Starts each rule's item in a header. A policy is named by its place, never by its key. */
function items(header: string, parameter: string): { lone: AsciiText; joint: AsciiText[] } {
  return {
    lone: text(`${header}"default";${parameter}=`),
    joint: Array.from({ length: MAX_RULES }, (_, i) =>
      text(`${i === 0 ? header : ', '}"rule-${i}";${parameter}=`),
    ),
  };
}

const POLICY = items('Content-Type: application/json\r\nRateLimit-Policy: ', 'q');
const STATE = items('\r\nRateLimit: ', 'r');
const WINDOW = text(';w=');
const WAIT = text(';t=');
const RETRY_AFTER = text('\r\nRetry-After: ');
const LENGTH = text('\r\nContent-Length: ');
const END_OF_HEAD = `${'0'.repeat(LENGTH_DIGITS)}\r\n\r\n`;
const ALLOWED = text(`${END_OF_HEAD}{"allowed":true,"remaining":`);
const DENIED = text(`${END_OF_HEAD}{"allowed":false,"remaining":`);
const FIRST_RULE = text(',"rules":[{"remaining":');
const NEXT_RULE = text('},{"remaining":');
const RESET = text(',"resetMs":');
const RETRY = text(',"retryMs":');
const DELAY = text(',"delayMs":');
const NEVER = text(',"retryMs":null');
const END_OF_RULES = text('}]');
const END = text('}\n');

/** Writes the reply to a decision request, and allocates nothing if it was decided. `joint` is the request's form. */
export function writeDecisionReply(
  replies: ReplyWriter,
  outcome: Outcome,
  decision: DecisionView,
  joint: boolean,
  keepsAlive: boolean,
  lease?: string,
): void {
  if (!isDecided(outcome)) return replies.write(notDecided(outcome, joint), keepsAlive);
  const allowed = outcome === Outcome.Allowed;
  const out = replies.open(allowed ? 200 : 429, keepsAlive);
  writeRateLimitHeaders(out, decision, joint);
  const retryMs = decision.longestRetryMs;
  if (!allowed && retryMs !== Infinity) out.text(RETRY_AFTER).decimal(seconds(retryMs));

  const lengthAt = out.text(LENGTH).length;
  writeResult(
    out.text(allowed ? ALLOWED : DENIED),
    decision.leastRemaining,
    decision.longestResetMs,
    retryMs,
  );
  const delayMs = decision.longestDelayMs;
  if (delayMs >= 0) out.text(DELAY).decimal(delayMs);
  if (lease !== undefined) out.latin1(`,"lease":"${lease}"`);
  if (joint) {
    for (let rule = 0; rule < decision.ruleCount; rule++) {
      out.text(rule === 0 ? FIRST_RULE : NEXT_RULE);
      writeResult(out, decision.remaining(rule), decision.resetMs(rule), decision.retryMs(rule));
    }
    out.text(END_OF_RULES);
  }
  out.text(END).decimalAt(out.length - lengthAt - END_OF_HEAD.length, lengthAt, LENGTH_DIGITS);
}

/** These have the form of draft-ietf-httpapi-ratelimit-headers. */
function writeRateLimitHeaders(out: Writer, decision: DecisionView, joint: boolean): void {
  for (let rule = 0; rule < decision.ruleCount; rule++) {
    out.text(joint ? POLICY.joint[rule] : POLICY.lone).decimal(Math.min(decision.limit(rule), MAX_IN_HEADER));
    // A window is whole seconds or absent: rounding it would misstate the rate.
    const windowMs = decision.windowMs(rule);
    if (windowMs % 1000 === 0) out.text(WINDOW).decimal(windowMs / 1000);
  }
  for (let rule = 0; rule < decision.ruleCount; rule++) {
    out
      .text(joint ? STATE.joint[rule] : STATE.lone)
      .decimal(Math.min(decision.remaining(rule), MAX_IN_HEADER));
    out.text(WAIT).decimal(seconds(decision.waitMs(rule)));
  }
}

function writeResult(out: Writer, remaining: number, resetMs: number, retryMs: number): void {
  out.decimal(remaining).text(RESET).decimal(resetMs);
  if (retryMs === Infinity) out.text(NEVER);
  else out.text(RETRY).decimal(retryMs);
}

export function notDecided(outcome: Undecided, joint: boolean): Reply {
  const why = WHY_UNDECIDED[outcome];
  const error = `Nothing was decided: ${why}.`;
  switch (outcome) {
    case Outcome.Conflict:
      return failure(409, error);
    case Outcome.OutOfRange:
      return json(400, { error: `${why[0].toUpperCase()}${why.slice(1)}.`, field: joint ? 'rules' : 'cost' });
    case Outcome.CrossSlot:
    case Outcome.Invalid:
    case Outcome.UnknownTimeZone:
      return json(400, { error, field: 'rules' });
    case Outcome.NoRoom:
      return failure(503, error);
    case Outcome.Unavailable:
      return STORE_UNAVAILABLE;
  }
}

function seconds(ms: number): number {
  return Math.ceil(ms / 1000);
}
