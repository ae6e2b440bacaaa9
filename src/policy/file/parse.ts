import { Worker } from 'node:worker_threads';
import { codeOf } from '../../base/errors.js';
import { MAX_FILE_BYTES, TOO_LARGE } from './bounds.js';
import { type Contents, type FormatName, FORMATS } from './formats.js';
import { type Checked, Mistakes, refusal } from './mistakes.js';
import { readYaml } from './yaml-document.js';

/** This is the same file whether the caller runs from `src`, `dist` or `dist/cjs`. */
const WORKER = new URL('../../../dist/policy/file/worker.js', import.meta.url);
/** A file past either of these would keep requests waiting, so a worker thread checks it. */
const MAX_INLINE_BYTES = 2 * 1024;
const MAX_INLINE_VALUES = 10_000;
const MAX_WORKER_HEAP_MB = 1024;

/** Checks a file's bytes, without holding up the event loop for long. */
export async function parseFile<Name extends FormatName>(
  name: Name,
  bytes: Buffer,
  signal?: AbortSignal,
): Promise<Checked<Contents[Name]>> {
  if (bytes.length > MAX_FILE_BYTES) return refusal(TOO_LARGE);
  if (bytes.length > MAX_INLINE_BYTES) return parseInWorker(name, bytes, signal);
  const mistakes = new Mistakes();
  const document = readYaml(bytes, mistakes);
  if (document !== undefined && document.size > MAX_INLINE_VALUES) return parseInWorker(name, bytes, signal);
  return mistakes.conclude(document && FORMATS[name].check(document.root, mistakes));
}

function parseInWorker<Name extends FormatName>(
  name: Name,
  bytes: Buffer,
  signal: AbortSignal | undefined,
): Promise<Checked<Contents[Name]>> {
  signal?.throwIfAborted();
  const copy = new Uint8Array(bytes);
  const worker = new Worker(WORKER, {
    workerData: { name, bytes: copy },
    transferList: [copy.buffer],
    // Some of the host program's flags, such as --input-type, would stop the worker.
    execArgv: [],
    resourceLimits: { maxOldGenerationSizeMb: MAX_WORKER_HEAP_MB },
  });
  const abort = (): void => void worker.terminate();
  signal?.addEventListener('abort', abort);
  return new Promise((resolve, reject) => {
    worker.once('message', resolve);
    worker.once('error', (error) => {
      if (codeOf(error) !== 'ERR_WORKER_OUT_OF_MEMORY') reject(error);
      else
        resolve(
          refusal(`Reading the file takes more than ${MAX_WORKER_HEAP_MB} MB of memory, which is the most.`),
        );
    });
    worker.once('exit', () => {
      signal?.removeEventListener('abort', abort);
      reject(new Error('The check of the file was stopped.'));
    });
  });
}
