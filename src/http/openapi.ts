import { VERSION } from '../base/version.js';
import { ALGORITHM_NAMES } from '../rules/algorithms.js';
import { MAX_CALLER_BYTES, MAX_KEY_BYTES, MAX_RULES, NAME_PATTERN } from '../rules/bounds.js';
import { CALENDAR_UNITS } from '../rules/calendar.js';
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
  remaining: count(0, 'How much is left. It is null in an unlimited tier.', OPTIONAL_INTEGER),
  resetMs: count(0, 'Milliseconds until the allowance is whole again.'),
  retryMs: count(
    0,
    'Milliseconds until the same call is allowed: 0 if it was, null if never.',
    OPTIONAL_INTEGER,
  ),
};

function duration(description: string): object {
  return {
    oneOf: [
      { type: 'string', examples: ['30s', '1h30m', '1 minute', 'PT1M'] },
      count(1, 'Milliseconds.'),
      { type: 'null' },
    ],
    description,
  };
}

const FORCE = { type: ['boolean', 'null'], description: 'Charges every rule whether or not the cost fits.' };

const RULE = {
  type: 'object',
  description: 'It has either window or calendar. A field that is null counts as absent.',
  required: ['key', 'limit'],
  anyOf: [{ required: ['window'] }, { required: ['calendar'] }],
  additionalProperties: false,
  properties: {
    key: { type: 'string', maxLength: MAX_KEY_BYTES, description: `Up to ${MAX_KEY_BYTES} bytes of UTF-8.` },
    limit: count(0, 'How much may be spent in each window, or held at once.'),
    window: duration('The window, or for concurrency the time after which a hold lapses.'),
    calendar: { type: ['string', 'null'], enum: [...CALENDAR_UNITS, null] },
    timeZone: { type: ['string', 'null'], default: 'UTC', description: 'An IANA name, with calendar.' },
    algorithm: { type: ['string', 'null'], enum: [...ALGORITHM_NAMES, null], default: ALGORITHM_NAMES[0] },
    burst: count(1, 'How much a token bucket holds. It is the limit by default.', OPTIONAL_INTEGER),
    cost: count(
      Number.MIN_SAFE_INTEGER,
      'It is 1 by default. 0 only looks, and less gives back.',
      OPTIONAL_INTEGER,
    ),
    block: duration('Once the rule denies a charge, it denies all charges for at least this long.'),
    maxDelay: duration('A token bucket allows a call whose turn comes within this time.'),
  },
};

const NAME = { type: 'string', pattern: NAME_PATTERN.source };
const CALLER = {
  type: 'object',
  required: ['policy', 'key'],
  additionalProperties: false,
  properties: {
    policy: { ...NAME, description: "The name of a policy in the server's file." },
    key: {
      type: 'string',
      maxLength: MAX_CALLER_BYTES,
      description: `The caller, in up to ${MAX_CALLER_BYTES} bytes of UTF-8.`,
    },
  },
};
const COST = count(
  Number.MIN_SAFE_INTEGER,
  'It applies to every rule but a concurrency rule.',
  OPTIONAL_INTEGER,
);

const SCHEMAS = {
  Caller: CALLER,
  PolicyCall: {
    ...CALLER,
    properties: {
      ...CALLER.properties,
      tier: {
        ...NAME,
        type: ['string', 'null'],
        description: 'It takes the place of the tier that the file assigns.',
      },
      cost: {
        oneOf: [
          COST,
          {
            type: 'object',
            additionalProperties: { type: 'integer' },
            description: 'Costs by rule name. The others cost 1.',
          },
        ],
      },
      force: FORCE,
    },
  },
  Rule: RULE,
  LoneRule: { ...RULE, properties: { ...RULE.properties, force: FORCE } },
  Rules: {
    type: 'object',
    description: 'Rules with different keys, decided together. If one denies, none is charged.',
    required: ['rules'],
    additionalProperties: false,
    properties: {
      rules: { type: 'array', minItems: 1, maxItems: MAX_RULES, items: ref('Rule') },
      force: FORCE,
    },
  },
  Lease: {
    type: 'object',
    required: ['lease'],
    additionalProperties: false,
    properties: { lease: { type: 'string' } },
  },
  RuleResult: {
    type: 'object',
    required: Object.keys(RULE_RESULT),
    properties: { name: { ...NAME, description: "A policy's rule has one." }, ...RULE_RESULT },
  },
  Decision: {
    type: 'object',
    description: 'With several rules, it has the least that remains and the longest waits.',
    required: ['allowed', ...Object.keys(RULE_RESULT)],
    properties: {
      allowed: { type: 'boolean' },
      ...RULE_RESULT,
      delayMs: count(0, 'How long to wait before going ahead. It is there if a rule has maxDelay.'),
      lease: { type: 'string', description: 'It is there if a concurrency rule granted a hold.' },
      rules: {
        type: 'array',
        items: ref('RuleResult'),
        description: 'It is there if the request had rules or a policy.',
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
  'RateLimit-Policy': header('For each rule, its limit (q) and its window in seconds (w).', 'string', false),
  RateLimit: header('For each rule, what remains (r) and the seconds to wait for more (t).', 'string', false),
};

const ERRORS = Object.fromEntries(
  Object.entries({
    400: 'The request is malformed, or a field is wrong.',
    401: 'The token is missing or wrong.',
    403: 'The Host is not one of --http-allow-host.',
    413: 'The body is too large.',
    415: 'The body is not uncompressed JSON in UTF-8.',
    503: 'The server is shutting down, or the store is full or cannot be reached.',
  }).map(([status, description]) => [status, { description, content: content(ref('Error')) }]),
);

const RETRY_AFTER = {
  'Retry-After': header('Seconds to wait. It is absent if the cost can never be allowed.', 'integer', false),
};

function change(operationId: string, takes: string, field: string, summary: string): object {
  const result = { type: 'object', required: [field], properties: { [field]: { type: 'boolean' } } };
  const description = 'The field is false if there was nothing to change.';
  return {
    post: {
      operationId,
      summary,
      requestBody: { required: true, content: content(ref(takes)) },
      responses: { 200: { description, content: content(result) }, ...ERRORS },
    },
  };
}

function gateway(operationId: string, denial: number, summary: string): object {
  const parameters = [
    { name: 'policy', in: 'path', required: true, schema: NAME },
    { name: 'X-Forwarded-For', in: 'header', required: true, schema: { type: 'string' } },
  ];
  const responses = {
    ...Object.fromEntries([400, 401, 403, 503].map((status) => [status, ERRORS[status]])),
    200: { description: 'Allowed.', headers: RATE_LIMIT_HEADERS },
    [denial]: {
      description: 'Denied, if it has the RateLimit headers.',
      headers: { ...RATE_LIMIT_HEADERS, ...RETRY_AFTER },
    },
  };
  return { get: { operationId, summary, security: [{}, { gatewayToken: [] }], parameters, responses } };
}

const LIMIT = {
  operationId: 'limit',
  summary: 'Decide one request, and charge it if it is allowed.',
  requestBody: {
    required: true,
    content: content({ oneOf: [ref('LoneRule'), ref('Rules'), ref('PolicyCall')] }),
  },
  responses: {
    200: { description: 'Allowed.', headers: RATE_LIMIT_HEADERS, content: content(ref('Decision')) },
    429: {
      description: 'Denied.',
      headers: { ...RATE_LIMIT_HEADERS, ...RETRY_AFTER },
      content: content(ref('Decision')),
    },
    409: {
      description: 'A key holds a value or belongs to another algorithm.',
      content: content(ref('Error')),
    },
    ...ERRORS,
  },
};

/** The description of `/v1`. A test holds real replies to it. */
export const OPENAPI: Reply = json(200, {
  openapi: '3.1.0',
  info: { title: 'throttr-native', version: VERSION, license: { name: 'MIT', identifier: 'MIT' } },
  servers: [{ url: '/' }],
  security: [{}, { token: [] }],
  paths: {
    '/v1/limit': { post: LIMIT },
    '/v1/release': change('release', 'Lease', 'released', 'Free the places that a lease holds.'),
    '/v1/renew': change('renew', 'Lease', 'renewed', 'Let a lease last for its window from now.'),
    '/v1/reset': change('reset', 'Caller', 'reset', 'Start a caller afresh under a policy.'),
    '/v1/forward-auth/{policy}': gateway(
      'forwardAuth',
      429,
      "Decide a visitor's request for Caddy or Traefik.",
    ),
    '/v1/auth-request/{policy}': gateway('authRequest', 403, "Decide a visitor's request for nginx."),
  },
  components: {
    schemas: SCHEMAS,
    securitySchemes: {
      token: { type: 'http', scheme: 'bearer' },
      gatewayToken: { type: 'apiKey', in: 'header', name: 'Throttr-Token' },
    },
  },
});
