import { ThrottrError } from '../base/errors.js';
import { checkFields, invalid } from '../rules/checks.js';
import { checkLease } from '../rules/lease.js';
import {
  checkPolicyCall,
  checkPolicyCaller,
  namesPolicy,
  POLICY_FIELDS,
  type PolicyCall,
  type PolicyCaller,
} from '../rules/policy-call.js';
import {
  type CheckedRule,
  checkRules,
  RULE_FIELDS,
  type CheckedDecision,
  checkLoneRule,
  LONE_RULE_FIELDS,
} from '../rules/rule.js';
import { failure, json, type Reply } from './reply.js';

export interface LimitRequest extends CheckedDecision {
  /** Whether it came as `{ rules }`, even with one. */
  readonly joint: boolean;
}

/** Decoding loosely would turn different bytes into the same U+FFFD, and so into the same key. */
const UTF8 = new TextDecoder('utf-8', { fatal: true });

/** A page on another origin cannot send this Content-Type without a preflight, which is never granted. */
export function isJsonType(value: string): boolean {
  const [type, ...parameters] = value.split(';').map((part) => part.trim());
  return (
    type.toLowerCase() === 'application/json' &&
    parameters.every((parameter) => !/^charset=(?!"?utf-?8"?$)/i.test(parameter))
  );
}

/** The rules or the policy in a body, or the reply that says what is wrong with it. */
export function parseLimitRequest(body: Buffer): LimitRequest | PolicyCall | Reply {
  return parseBody(body, (input) => {
    withoutNulls(input, ['rules', ...POLICY_FIELDS, ...LONE_RULE_FIELDS]);
    if (namesPolicy(input)) return withKey(input, POLICY_FIELDS, checkPolicyCall);
    const joint = typeof input === 'object' && input !== null && 'rules' in input;
    const decision = joint ? checkJoint(input) : checkLoneRule(input);
    checkKeys(decision.rules, joint);
    return { ...decision, joint };
  });
}

/** The lease in a body, or the reply that says what is wrong with it. */
export function parseLeaseRequest(body: Buffer): string | Reply {
  return parseBody(body, (input) => checkLease(checkFields(input, ['lease'], '').lease));
}

/** The caller to start afresh, or the reply that says what is wrong with the body. */
export function parseResetRequest(body: Buffer): PolicyCaller | Reply {
  return parseBody(body, (input) => withKey(input, ['policy'], checkPolicyCaller));
}

export function badRequest({ message }: ThrottrError): Reply {
  // JSON has no bytes to offer in place of a string.
  return json(400, { error: message.replace(/ or a Uint8Array\.$/, '.'), field: fieldIn(message) });
}

function withKey<T>(
  input: unknown,
  fields: readonly string[],
  check: (key: unknown, options: object) => T,
): T {
  const { key, ...options } = checkFields(input, ['key', ...fields], '');
  checkSurrogates(key, 'key');
  return check(key, options);
}

function checkSurrogates(key: unknown, field: string): void {
  if (typeof key === 'string' && /\p{Surrogate}/u.test(key))
    throw invalid(`${field} has half of a surrogate pair, which UTF-8 cannot hold.`);
}

function parseBody<T>(body: Buffer, check: (input: unknown) => T): T | Reply {
  let input: unknown;
  try {
    input = JSON.parse(UTF8.decode(body));
  } catch {
    return failure(400, 'The body must be JSON in UTF-8.');
  }
  try {
    return check(input);
  } catch (error) {
    if (!(error instanceof ThrottrError)) throw error;
    return badRequest(error);
  }
}

function checkJoint(input: unknown): CheckedDecision {
  const { rules, force } = checkFields(input, ['rules', 'force'], '');
  return checkRules(Array.isArray(rules) ? rules.map((rule) => withoutNulls(rule, RULE_FIELDS)) : rules, {
    force,
  });
}

/** The encoders of many languages write a field that was not set as null. */
function withoutNulls(input: unknown, fields: readonly string[]): unknown {
  const object = Object(input) as Record<string, unknown>;
  for (const field of fields) if (object[field] === null) delete object[field];
  return input;
}

function checkKeys(rules: readonly CheckedRule[], joint: boolean): void {
  rules.forEach(({ key }, index) => {
    const field = joint ? `rules[${index}].key` : 'key';
    checkSurrogates(key, field);
    const first = rules.findIndex((rule) => rule.key === key);
    if (first < index) throw invalid(`${field} repeats rules[${first}].key; give each rule its own key.`);
  });
}

/** A rule's errors begin with the field, or quote it if it is unknown. */
function fieldIn(message: string): string | undefined {
  const unknown = /^Unknown field ("(?:[^"\\]|\\.)*")/.exec(message);
  return unknown ? (JSON.parse(unknown[1]) as string) : /^[a-z][\w.[\]]*/.exec(message)?.[0];
}
