import { Chart, type Scale } from './chart.js';
import { element, holdsSelection, write } from './dom.js';
import { amount, counted, moment, percent, short, size, span } from './format.js';
import { History } from './history.js';
import type { Summary } from './routes.js';

const RATE: Scale = { format: short, minTop: 4 };
const BYTES: Scale = {
  format: size,
  minTop: 1024,
  steps: Array.from({ length: 50 }, (_, power) => 2 ** power),
};

const history = new History();
const charts = [
  new Chart('requests-chart', RATE, [{ field: 'requests', label: 'All', colour: '--accent' }]),
  new Chart('decisions-chart', RATE, [
    { field: 'allowed', label: 'Allowed', colour: '--good' },
    { field: 'denied', label: 'Denied', colour: '--bad' },
  ]),
  new Chart('memory-chart', BYTES, [
    { field: 'memory', label: 'Used', colour: '--violet' },
    { field: 'maxMemory', label: 'Limit', colour: '--muted', dashed: true },
  ]),
];

function figure(id: string, value: string, note: string): void {
  if (!holdsSelection(element(id))) write(id, value);
  if (!holdsSelection(element(`${id}-note`))) write(`${id}-note`, note);
}

/** The headline figures and the charts. */
export function showOverview(summary: Summary): void {
  history.add(summary, Date.now() / 1000);
  for (const chart of charts) chart.show(history.samples);

  const { allowed, denied, counters, buffers, expired, evicted, memoryBytes, maxMemoryBytes } = summary;
  const rate = history.samples.at(-1)?.requests ?? null;
  const decisions = allowed + denied;
  write('about', `v${summary.version} · ${summary.store} store · ${summary.streams} streams`);
  figure('rate', rate === null ? '–' : amount(rate), `${short(summary.requests)} since the start`);
  figure(
    'denied',
    decisions > 0 ? percent(denied / decisions) : '–',
    decisions > 0 ? `${short(denied)} of ${counted(decisions, 'decision')}` : 'No decisions yet',
  );
  figure(
    'stored',
    counters === null || buffers === null ? '–' : amount(counters + buffers),
    expired === null || evicted === null
      ? 'Expirations not given by Redis'
      : `${short(expired)} expired · ${short(evicted)} evicted`,
  );
  if (memoryBytes === null) figure('memory', '–', 'Not given by Redis');
  else
    figure(
      'memory',
      size(memoryBytes),
      maxMemoryBytes ? `${percent(memoryBytes / maxMemoryBytes)} of ${size(maxMemoryBytes)}` : 'No limit set',
    );
  figure('connected', amount(summary.connections), counted(summary.refusals, 'refusal'));
  figure('uptime', span(summary.uptimeMs), `Since ${moment(summary.startedAtMs)}`);
}
