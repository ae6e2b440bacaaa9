import client from './scenarios/client.js';
import envoy from './scenarios/envoy.js';
import express from './scenarios/express.js';
import fanOut from './scenarios/fan-out.js';
import flin from './scenarios/flin.js';
import gateway from './scenarios/gateway.js';
import http from './scenarios/http.js';
import idle from './scenarios/idle.js';
import journal from './scenarios/journal.js';
import limit from './scenarios/limit.js';
import memory from './scenarios/memory.js';
import pauses from './scenarios/pauses.js';
import policy from './scenarios/policy.js';
import requests from './scenarios/requests.js';
import resp from './scenarios/resp.js';
import scale from './scenarios/scale.js';
import shared from './scenarios/shared.js';
import snapshot from './scenarios/snapshot.js';
import stores from './scenarios/stores.js';
import threads from './scenarios/threads.js';
import tls from './scenarios/tls.js';
import visitor from './scenarios/visitor.js';

/**
 * @typedef {object} Outcome
 * @property {string} about what was measured, in a sentence or two
 * @property {object[]} rows the figures, as `--json` prints them
 * @property {Record<string, (row: any) => string | number>} columns each heading, and its cell in a row
 * @property {string} [note] goes under the table
 * @property {import('./figures.js').Target[]} [targets]
 * @property {import('./chart.js').Panel[]} [chart]
 *
 * @typedef {object} Scenario
 * @property {string} title
 * @property {string} [page] the page of docs/ that has its section, if that is not performance.md
 * @property {(bench: import('./bench.js').Bench) => Promise<Outcome>} run
 */

/**
 * In the order in which they run and are reported. `memory`, `scale` and `pauses` share their large servers.
 * @type {Record<string, Scenario>}
 */
export const SCENARIOS = {
  requests,
  limit,
  policy,
  resp,
  http,
  gateway,
  envoy,
  visitor,
  shared,
  flin,
  client,
  express,
  tls,
  threads,
  'fan-out': fanOut,
  idle,
  stores,
  memory,
  scale,
  pauses,
  snapshot,
  journal,
};
