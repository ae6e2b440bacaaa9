import { deniedPoll } from './denied.js';
import { element, write } from './dom.js';
import { timeOfDay } from './format.js';
import { listPolls } from './lists.js';
import { lookUpPoll } from './look-up.js';
import { showOverview } from './overview.js';
import { policiesPoll } from './policies.js';
import { Poll } from './poll.js';
import { ask, Refusal } from './routes.js';
import { searchPoll } from './search.js';
import { hasToken, setToken } from './token.js';

const STATES = {
  live: 'Live',
  disconnected: 'Disconnected',
  unavailable: 'Store unreachable',
  locked: 'Token needed',
};
const SUMMARY_MS = 1000;

const tokenInput = element<HTMLInputElement>('token');
let lastHeardMs: number | undefined;

function enter(state: keyof typeof STATES, trouble?: string): void {
  if (state === 'locked') lastHeardMs = undefined;
  const stale = lastHeardMs === undefined ? '' : ` The figures below are from ${timeOfDay(lastHeardMs)}.`;
  const leavingGate = state === 'live' && element('gate').contains(document.activeElement);
  document.body.dataset.state = state;
  document.title = state === 'live' ? 'throttr-native' : `${STATES[state]} · throttr-native`;
  write('status', STATES[state]);
  write('notice', trouble ? `${trouble} This page keeps trying.${stale}` : '');
  element('gate').hidden = state !== 'locked';
  element('board').hidden = lastHeardMs === undefined;
  element('forget').hidden = !hasToken();
  summaryPoll.wanted = state !== 'locked';
  for (const poll of [deniedPoll, policiesPoll, lookUpPoll, ...listPolls, searchPoll])
    poll.wanted = state === 'live';
  if (leavingGate) element('board').focus({ preventScroll: true });
}

function askForToken(): void {
  const refused = hasToken();
  setToken(null);
  enter('locked');
  write('token-error', refused ? 'The server did not accept that token.' : '');
  tokenInput.setAttribute('aria-invalid', String(refused));
  tokenInput.focus();
}

function report(error: unknown): void {
  if (!(error instanceof Refusal)) enter('disconnected', 'The server is not answering.');
  else if (error.status === 401) askForToken();
  // Without a reason, the 503 is a proxy's.
  else if (error.status === 503 && error.reason)
    enter('unavailable', 'The server is up, but cannot reach its store.');
  else enter('disconnected', `The server answered with status ${error.status}.`);
}

const summaryPoll = new Poll(async (signal) => {
  try {
    showOverview(await ask('summary', signal));
    lastHeardMs = Date.now();
    enter('live');
  } catch (error) {
    if (!signal.aborted) report(error);
  }
  return SUMMARY_MS;
});

element('gate').addEventListener('submit', (event) => {
  event.preventDefault();
  setToken(tokenInput.value.trim());
  tokenInput.value = '';
  write('token-error', '');
  summaryPoll.wanted = true;
  summaryPoll.restart();
});

element('forget').addEventListener('click', () => {
  setToken(null);
  // Loading afresh also drops what the token gave access to.
  location.reload();
});

summaryPoll.wanted = true;
