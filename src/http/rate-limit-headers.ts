import type { DecisionView } from '../decide/results.js';
import { MAX_RULES } from '../rules/bounds.js';
import { AsciiText } from '../streams/ascii-text.js';
import type { Writer } from '../streams/writer.js';

/** An integer in a structured header has at most 15 digits. */
const MAX_IN_HEADER = 999_999_999_999_999;

const text = (ascii: string): AsciiText => new AsciiText(ascii);

/** Starts each rule's item in one header. An item is named by its rule's name or place, never by its key. */
class Items {
  readonly #lone: AsciiText;
  readonly #byPlace: readonly AsciiText[];
  readonly #beforeFirstName: AsciiText;
  readonly #beforeName = text(', "');
  readonly #afterName: AsciiText;

  constructor(header: string, parameter: string) {
    this.#lone = text(`${header}"default";${parameter}=`);
    this.#byPlace = Array.from({ length: MAX_RULES }, (_, i) =>
      text(`${i === 0 ? header : ', '}"rule-${i}";${parameter}=`),
    );
    this.#beforeFirstName = text(`${header}"`);
    this.#afterName = text(`";${parameter}=`);
  }

  open(out: Writer, { tier }: DecisionView, rule: number, joint: boolean): Writer {
    if (tier === undefined) return out.text(joint ? this.#byPlace[rule] : this.#lone);
    return out
      .text(rule === 0 ? this.#beforeFirstName : this.#beforeName)
      .text(tier.rules[rule].label)
      .text(this.#afterName);
  }
}

const POLICY = new Items('\r\nRateLimit-Policy: ', 'q');
const STATE = new Items('\r\nRateLimit: ', 'r');
const WINDOW = text(';w=');
const WAIT = text(';t=');
const RETRY_AFTER = text('\r\nRetry-After: ');

/** These have the form of draft-ietf-httpapi-ratelimit-headers. Each begins with the end of the line before it. */
export function writeRateLimitHeaders(
  out: Writer,
  decision: DecisionView,
  joint: boolean,
  allowed: boolean,
): void {
  for (let rule = 0; rule < decision.ruleCount; rule++) {
    POLICY.open(out, decision, rule, joint).decimal(Math.min(decision.limit(rule), MAX_IN_HEADER));
    // A window is whole seconds or absent: rounding it would misstate the rate.
    const windowMs = decision.windowMs(rule);
    if (windowMs % 1000 === 0) out.text(WINDOW).decimal(windowMs / 1000);
  }
  for (let rule = 0; rule < decision.ruleCount; rule++) {
    STATE.open(out, decision, rule, joint).decimal(Math.min(decision.remaining(rule), MAX_IN_HEADER));
    out.text(WAIT).decimal(seconds(decision.waitMs(rule)));
  }
  const retryMs = allowed ? Infinity : decision.longestRetryMs;
  if (retryMs !== Infinity) out.text(RETRY_AFTER).decimal(seconds(retryMs));
}

function seconds(ms: number): number {
  return Math.ceil(ms / 1000);
}
