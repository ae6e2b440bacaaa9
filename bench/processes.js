// Starting children on a core, reading what they use, and leaving none behind.
import { spawn } from 'node:child_process';
import { readFileSync } from 'node:fs';

/** @type {Set<import('node:child_process').ChildProcess>} */
const children = new Set();
process.on('exit', () => children.forEach((child) => child.kill('SIGKILL')));

/** The caller's settings must not reach the servers under test. */
const env = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^(THROTTR_|THREADS$)/.test(name)),
);

/** @param {number | 'self'} pid @param {string} field */
function status(pid, field) {
  return new RegExp(`^${field}:\\s*(\\S+)`, 'm').exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1];
}

/** Cores from both ends of those allowed, since neighbours may be two threads of one. */
export function chooseCores() {
  const allowed = status('self', 'Cpus_allowed_list')
    .split(',')
    .flatMap((range) => {
      const [first, last = first] = range.split('-').map(Number);
      return Array.from({ length: last - first + 1 }, (_, i) => first + i);
    });
  if (allowed.length < 2)
    throw new Error('The benchmark needs two cores, one for the server and one for the load.');
  return { server: allowed.at(-1), load: allowed[0] };
}

/**
 * @param {string[]} command
 * @param {number} [core] taskset becomes the program, so the pid is the program's own
 * @param {{ ipc?: boolean }} [options] `ipc` opens the channel that `ask` needs, to a Node program
 */
export function launch(command, core, { ipc } = {}) {
  const [program, ...args] = core === undefined ? command : ['taskset', '-c', String(core), ...command];
  const child = spawn(program, args, { env, stdio: ['ignore', 'pipe', 'pipe', ...(ipc ? ['ipc'] : [])] });
  children.add(child);
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) {
    child[name]
      .setEncoding('utf8')
      .on('data', (text) => (output[name] = (output[name] + text).slice(-65536)));
  }
  child.on('error', (error) => (output.stderr += error.message));
  /** @type {Promise<{ code: number | null, stdout: string, stderr: string }>} */
  const ended = new Promise((resolve) => {
    child.on('close', (code) => {
      children.delete(child);
      resolve({ code, ...output });
    });
  });
  return {
    pid: child.pid,
    ended,
    running: () => children.has(child),
    /** Sends a message and waits for the next one back. */
    ask: (message) =>
      new Promise((resolve, reject) => {
        child.once('message', resolve).send(message);
        ended.then(({ stderr }) => reject(new Error(stderr.trim() || 'it has exited')));
      }),
    kill: () => (child.kill('SIGKILL'), ended),
  };
}

export const rssBytes = (pid) => Number(status(pid, 'VmRSS')) * 1024;
export const peakRssBytes = (pid) => Number(status(pid, 'VmHWM')) * 1024;

/** The time for which the main thread has run. */
export const cpuNanos = (pid) => Number(readFileSync(`/proc/${pid}/schedstat`, 'utf8').split(' ')[0]);
