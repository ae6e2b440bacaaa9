// The JSON Schema for editors. It knows each field by itself, and leaves to the checks whether fields go together.
import { MAX_RULES, NAME_PATTERN } from '../../rules/bounds.js';
import { MAX_CALLERS, MAX_POLICIES, MAX_TIERS, MAX_TRUSTED_PROXIES } from './bounds.js';
import {
  BARRED_HEADERS,
  FILE_FIELDS,
  HEADER_NAME,
  IGNORED_KEY,
  MODE,
  POLICY_FIELDS,
  RULE_FIELDS,
  UNLIMITED,
} from './fields.js';
import { anyCase, oneOf } from './values.js';

/** Some editors show the schema a merge key instead of what it brings in. */
const MERGE = { '<<': { type: ['object', 'array'] } };

function fields<Name extends string>(
  help: Readonly<Record<Name, string>>,
  schemas: Record<Name, object>,
): object {
  const described = Object.entries<string>(help).map(
    ([name, description]) => [name, { description, ...schemas[name as Name] }] as const,
  );
  return {
    type: 'object',
    properties: { ...Object.fromEntries(described), ...MERGE },
    additionalProperties: false,
  };
}

/** One of these fields must be there, unless a merge may bring it. */
function needs(...names: string[]): object {
  return { anyOf: [...names, '<<'].map((name) => ({ required: [name] })) };
}

function named(value: object, min: number, max: number): object {
  return {
    type: min === 0 ? ['object', 'null'] : 'object',
    properties: MERGE,
    patternProperties: { [NAME_PATTERN.source]: value },
    additionalProperties: false,
    minProperties: min,
    maxProperties: max,
  };
}

function oneOrList(item: object, min: number, max: number): object {
  return {
    anyOf: [
      item,
      { type: min === 0 ? ['array', 'null'] : 'array', items: item, minItems: min, maxItems: max },
    ],
  };
}

const ruleFields = {
  type: 'object',
  properties: {
    ...Object.fromEntries(
      Object.entries(RULE_FIELDS).map(([name, { kind, help }]) => [
        name,
        { description: help, ...kind.schema },
      ]),
    ),
    ...MERGE,
  },
  additionalProperties: false,
};
const unlimited = oneOf([UNLIMITED]).schema;
const header = `${anyCase(['header'])}: ?`;
const caller = {
  type: 'string',
  pattern: `^(${anyCase(['ip'])}|${header}${HEADER_NAME})$`,
  not: { pattern: `^${header}${anyCase(BARRED_HEADERS).replaceAll('[-_]', '-')}$` },
  examples: ['ip', 'header:x-api-key'],
};

const policy = {
  ...fields(POLICY_FIELDS, {
    rules: named({ ...ruleFields, allOf: [needs('limit'), needs('window', 'calendar')] }, 1, MAX_RULES),
    tiers: named(
      { anyOf: [unlimited, { ...named({ anyOf: [unlimited, ruleFields] }, 0, MAX_RULES), type: 'object' }] },
      0,
      MAX_TIERS,
    ),
    assign: {
      type: ['object', 'null'],
      properties: MERGE,
      propertyNames: { pattern: String.raw`^[^*]*\*?$`, minLength: 1 },
      // An editor takes a tier called 2 for a number.
      additionalProperties: { type: ['string', 'number', 'boolean'], pattern: NAME_PATTERN.source },
    },
    caller: oneOrList(caller, 1, MAX_CALLERS),
    mode: MODE.schema,
  }),
  ...needs('rules'),
};

export const POLICIES_SCHEMA: object = {
  $schema: 'http://json-schema.org/draft-07/schema#',
  title: 'A policy file of throttr-native',
  ...fields(FILE_FIELDS, {
    policies: named(policy, 1, MAX_POLICIES),
    trustedProxies: oneOrList(
      { type: 'string', pattern: String.raw`^[\dA-Fa-f.:]+(/\d{1,3})?$` },
      0,
      MAX_TRUSTED_PROXIES,
    ),
  }),
  patternProperties: { [IGNORED_KEY.source]: true },
  ...needs('policies'),
};
