import type { DecisionView } from '../decide/results.js';
import { isDecided, Outcome, type Undecided, WHY_UNDECIDED } from '../rules/outcome.js';
import { AsciiText } from '../streams/ascii-text.js';
import type { Writer } from '../streams/writer.js';
import { writeRateLimitHeaders } from './rate-limit-headers.js';
import { failure, json, type Reply, STORE_UNAVAILABLE } from './reply.js';
import type { ReplyWriter } from './reply-writer.js';

/** How a decision was asked for, which is also how it is answered. */
export const enum Form {
  /** The body had one rule or a policy. */
  Lone,
  /** The body had `rules`. */
  Joint,
  ForwardAuth,
  AuthRequest,
}

/** Most bodies have a length of two digits. */
const LENGTH_DIGITS = 2;

const text = (ascii: string): AsciiText => new AsciiText(ascii);

const JSON_TYPE = text('Content-Type: application/json');
const LENGTH = text('\r\nContent-Length: ');
const END_OF_HEAD = `${'0'.repeat(LENGTH_DIGITS)}\r\n\r\n`;
const ALLOWED = text(`${END_OF_HEAD}{"allowed":true,"remaining":`);
const DENIED = text(`${END_OF_HEAD}{"allowed":false,"remaining":`);
const RULES = text(',"rules":[');
const FIRST_RULE = text('{');
const NEXT_RULE = text(',{');
const NAME = text('"name":"');
const AFTER_NAME = text('",');
const REMAINING = text('"remaining":');
const RESET = text(',"resetMs":');
const RETRY = text(',"retryMs":');
const DELAY = text(',"delayMs":');
const NULL = text('null');
const END_OF_RULE = text('}');
const END_OF_RULES = text(']');
const END = text('}\n');

/** Caddy and Traefik show this to the visitor. */
const TOO_MANY = 'Too many requests.\n';
const WITH_TEXT = text(`Content-Type: text/plain; charset=utf-8\r\nContent-Length: ${TOO_MANY.length}`);
const TEXT = text(`\r\n\r\n${TOO_MANY}`);
/** nginx closes its connection after a reply whose body it has not read. */
const WITHOUT_TEXT = text('Content-Length: 0');
const NO_TEXT = text('\r\n\r\n');

/** Writes the reply to a decision request, and allocates nothing if it was decided. */
export function writeDecisionReply(
  replies: ReplyWriter,
  outcome: Outcome,
  decision: DecisionView,
  form: Form,
  keepsAlive: boolean,
  lease?: string,
): void {
  if (!isDecided(outcome)) return replies.write(notDecided(outcome, form === Form.Joint), keepsAlive);
  const allowed = outcome === Outcome.Allowed;
  const out = replies.open(allowed ? 200 : form === Form.AuthRequest ? 403 : 429, keepsAlive);
  if (form <= Form.Joint) {
    writeRateLimitHeaders(out.text(JSON_TYPE), decision, form === Form.Joint, allowed);
    return writeBody(out, decision, allowed, form === Form.Joint, lease);
  }
  const hasText = !allowed && form === Form.ForwardAuth;
  writeRateLimitHeaders(out.text(hasText ? WITH_TEXT : WITHOUT_TEXT), decision, false, allowed);
  out.text(hasText ? TEXT : NO_TEXT);
}

function writeBody(
  out: Writer,
  decision: DecisionView,
  allowed: boolean,
  joint: boolean,
  lease?: string,
): void {
  const lengthAt = out.text(LENGTH).length;
  writeResult(
    out.text(allowed ? ALLOWED : DENIED),
    decision.leastRemaining,
    decision.longestResetMs,
    decision.longestRetryMs,
  );
  const delayMs = decision.longestDelayMs;
  if (delayMs >= 0) out.text(DELAY).decimal(delayMs);
  if (lease !== undefined) out.latin1(`,"lease":"${lease}"`);
  if (joint || decision.tier !== undefined) writeRules(out, decision);
  out.text(END).decimalAt(out.length - lengthAt - END_OF_HEAD.length, lengthAt, LENGTH_DIGITS);
}

function writeRules(out: Writer, decision: DecisionView): void {
  out.text(RULES);
  for (let rule = 0; rule < decision.ruleCount; rule++) {
    out.text(rule === 0 ? FIRST_RULE : NEXT_RULE);
    if (decision.tier !== undefined) out.text(NAME).text(decision.tier.rules[rule].label).text(AFTER_NAME);
    writeResult(
      out.text(REMAINING),
      decision.remaining(rule),
      decision.resetMs(rule),
      decision.retryMs(rule),
    );
    out.text(END_OF_RULE);
  }
  out.text(END_OF_RULES);
}

function writeResult(out: Writer, remaining: number, resetMs: number, retryMs: number): void {
  writeCount(writeCount(out, remaining).text(RESET).decimal(resetMs).text(RETRY), retryMs);
}

function writeCount(out: Writer, count: number): Writer {
  return count === Infinity ? out.text(NULL) : out.decimal(count);
}

export function notDecided(outcome: Undecided, joint: boolean): Reply {
  const why = WHY_UNDECIDED[outcome];
  const error = `Nothing was decided: ${why}.`;
  switch (outcome) {
    case Outcome.Conflict:
      return failure(409, error);
    case Outcome.OutOfRange:
      return json(400, { error: `${why[0].toUpperCase()}${why.slice(1)}.`, field: joint ? 'rules' : 'cost' });
    case Outcome.NoRoom:
      return failure(503, error);
    case Outcome.Unavailable:
      return STORE_UNAVAILABLE;
    default:
      return json(400, { error, field: 'rules' });
  }
}
