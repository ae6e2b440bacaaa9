// The worker thread that checks one large file. parse.ts starts it.
import { parentPort, workerData } from 'node:worker_threads';
import { type Contents, type Format, type FormatName, FORMATS } from './formats.js';
import { Mistakes } from './mistakes.js';
import { readYaml } from './yaml-document.js';

// The parser makes an Error for each fault in the syntax, and taking their stacks would be most of its work.
Error.stackTraceLimit = 0;

const { name, bytes } = workerData as { name: FormatName; bytes: Uint8Array };
const format: Format<Contents[FormatName]> = FORMATS[name];
const mistakes = new Mistakes();
const document = readYaml(Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length), mistakes);
const checked = mistakes.conclude(document && format.check(document.root, mistakes));
const arrays = 'value' in checked ? format.arraysIn(checked.value) : [];
parentPort?.postMessage(
  checked,
  arrays.map(({ buffer }) => buffer as ArrayBuffer),
);
