import { VERSION } from '../base/version.js';
import { ALGORITHM_NAMES } from '../rules/algorithms.js';
import { MAX_KEY_BYTES, MAX_RULES } from '../rules/bounds.js';
import { json, type Reply } from './reply.js';

const ref = (name: string): object => ({ $ref: `#/components/schemas/${name}` });
const content = (schema: object): object => ({ 'application/json': { schema } });
const header = (description: string, type: string, required: boolean): object => ({
  description,
  required,
  schema: { type },
});

function count(minimum: number, description: string, type: string | string[] = 'integer'): object {
  return { type, format: 'int64', minimum, maximum: Number.MAX_SAFE_INTEGER, description };
}

const OPTIONAL_INTEGER = ['integer', 'null'];

const RULE_RESULT = {
  remaining: count(0, 'How much is left.'),
  resetMs: count(0, 'Milliseconds until the allowance is whole again.'),
  retryMs: count(
    0,
    'Milliseconds until the same call is allowed: 0 if it was, null if never.',
    OPTIONAL_INTEGER,
  ),
};

const SCHEMAS = {
  Rule: {
    type: 'object',
    description: 'A field that is null counts as absent.',
    required: ['key', 'limit', 'window'],
    additionalProperties: false,
    properties: {
      key: {
        type: 'string',
        maxLength: MAX_KEY_BYTES,
        description: `Up to ${MAX_KEY_BYTES} bytes of UTF-8.`,
      },
      limit: count(1, 'How much may be spent in each window.'),
      window: {
        oneOf: [{ type: 'string', examples: ['30s', '1m'] }, count(1, 'Milliseconds.')],
        description: 'A duration with a unit, or a number of milliseconds.',
      },
      algorithm: { type: ['string', 'null'], enum: [...ALGORITHM_NAMES, null], default: ALGORITHM_NAMES[0] },
      burst: count(1, 'How much a token bucket holds. It is the limit by default.', OPTIONAL_INTEGER),
      cost: count(
        Number.MIN_SAFE_INTEGER,
        'It is 1 by default. 0 only looks, and less gives back.',
        OPTIONAL_INTEGER,
      ),
    },
  },
  Rules: {
    type: 'object',
    description: 'Rules with different keys, decided together. If one denies, none is charged.',
    required: ['rules'],
    additionalProperties: false,
    properties: { rules: { type: 'array', minItems: 1, maxItems: MAX_RULES, items: ref('Rule') } },
  },
  RuleResult: { type: 'object', required: Object.keys(RULE_RESULT), properties: RULE_RESULT },
  Decision: {
    type: 'object',
    description: 'With several rules, it has the least that remains and the longest waits.',
    required: ['allowed', ...Object.keys(RULE_RESULT)],
    properties: {
      allowed: { type: 'boolean' },
      ...RULE_RESULT,
      rules: {
        type: 'array',
        items: ref('RuleResult'),
        description: 'It is there if the request had rules.',
      },
    },
  },
  Error: {
    type: 'object',
    required: ['error'],
    properties: {
      error: { type: 'string', description: 'A sentence for people, which may change.' },
      field: { type: 'string', description: 'The field at fault, such as rules[1].window.' },
    },
  },
};

const RATE_LIMIT_HEADERS = {
  'RateLimit-Policy': header('For each rule, its limit (q) and its window in seconds (w).', 'string', true),
  RateLimit: header('For each rule, what remains (r) and the seconds to wait for more (t).', 'string', true),
};

function errors(meanings: Record<number, string>): object {
  return Object.fromEntries(
    Object.entries(meanings).map(([status, description]) => [
      status,
      { description, content: content(ref('Error')) },
    ]),
  );
}

const LIMIT = {
  operationId: 'limit',
  summary: 'Decide one request, and charge it if it is allowed.',
  requestBody: { required: true, content: content({ oneOf: [ref('Rule'), ref('Rules')] }) },
  responses: {
    200: { description: 'Allowed.', headers: RATE_LIMIT_HEADERS, content: content(ref('Decision')) },
    429: {
      description: 'Denied.',
      headers: {
        ...RATE_LIMIT_HEADERS,
        'Retry-After': header(
          'Seconds to wait. It is absent if the cost can never be allowed.',
          'integer',
          false,
        ),
      },
      content: content(ref('Decision')),
    },
    ...errors({
      400: 'The request is malformed, or a field is wrong.',
      401: 'The token is missing or wrong.',
      403: 'The Host is not one of --http-allow-host.',
      409: 'A key holds a value or belongs to another algorithm.',
      413: 'The body is too large.',
      415: 'The body is not uncompressed JSON in UTF-8.',
      503: 'The server is shutting down, or the store is full or cannot be reached.',
    }),
  },
};

/** The description of `/v1`. A test holds real replies to it. */
export const OPENAPI: Reply = json(200, {
  openapi: '3.1.0',
  info: { title: 'throttr-native', version: VERSION, license: { name: 'MIT', identifier: 'MIT' } },
  servers: [{ url: '/' }],
  security: [{}, { token: [] }],
  paths: { '/v1/limit': { post: LIMIT } },
  components: { schemas: SCHEMAS, securitySchemes: { token: { type: 'http', scheme: 'bearer' } } },
});
