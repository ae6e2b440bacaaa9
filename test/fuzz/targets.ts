import type { Target } from './target.js';
import { fuzzClient } from './targets/client.js';
import { fuzzEnvoyFile } from './targets/envoy-file.js';
import { fuzzFlin } from './targets/flin.js';
import { fuzzGrpc } from './targets/grpc.js';
import { fuzzHttp } from './targets/http.js';
import { fuzzJournal } from './targets/journal.js';
import { fuzzMemcrab } from './targets/memcrab.js';
import { fuzzOptions } from './targets/options.js';
import { fuzzPolicyFile } from './targets/policy-file.js';
import { fuzzResp } from './targets/resp.js';
import { fuzzSnapshot } from './targets/snapshot.js';
import { fuzzStreamLoop } from './targets/stream-loop.js';
import { fuzzLimiters, fuzzTable } from './targets/table.js';
import { fuzzThrottr } from './targets/throttr.js';

export const TARGETS: readonly Target[] = [
  { name: 'throttr', run: fuzzThrottr, brief: 16 },
  { name: 'memcrab', run: fuzzMemcrab, brief: 10 },
  { name: 'flin', run: fuzzFlin, brief: 10 },
  { name: 'resp', run: fuzzResp, brief: 12 },
  { name: 'http', run: fuzzHttp, brief: 20 },
  { name: 'grpc', run: fuzzGrpc, brief: 10 },
  { name: 'client', run: fuzzClient, brief: 300 },
  { name: 'options', run: fuzzOptions, brief: 30 },
  { name: 'policy-file', run: fuzzPolicyFile, brief: 300 },
  { name: 'envoy-file', run: fuzzEnvoyFile, brief: 300 },
  { name: 'snapshot', run: fuzzSnapshot, brief: 40 },
  { name: 'journal', run: fuzzJournal, brief: 60 },
  { name: 'table', run: fuzzTable, brief: 40, needsAddon: true },
  { name: 'limiters', run: fuzzLimiters, brief: 15, needsAddon: true },
  { name: 'stream-loop', run: fuzzStreamLoop, brief: 50, needsAddon: true },
];
