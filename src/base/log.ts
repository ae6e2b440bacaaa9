import type { Writable } from 'node:stream';
import { pino } from 'pino';
import { printable } from './printable.js';

/** Where a server reports what happens. A pino instance fits. */
export interface Logger {
  debug(fields: object, message: string): void;
  info(fields: object, message: string): void;
  warn(fields: object, message: string): void;
  error(fields: object, message: string): void;
}

export type LogLevel = keyof Logger | 'silent';

type Output = Writable & { isTTY?: boolean };

/** Past this much unwritten log, lines are dropped: a stuck reader must not cost unbounded memory. */
const MAX_UNWRITTEN_BYTES = 1024 * 1024;
const THROTTLE_WINDOW_MS = 10_000;
const LINES_PER_WINDOW = 5;

function ignore(): void {}

export function loggerFor({ logger, logLevel }: { logger?: Logger; logLevel: LogLevel }): Logger {
  return logger ?? createLogger(logLevel);
}

/** Writes readable lines to a terminal and JSON lines to anything else. */
export function createLogger(level: LogLevel, output?: Output): Logger {
  if (level === 'silent') return atEveryLevel(() => ignore);
  const stream = output ?? process.stdout;
  // Without a listener, a closed pipe or a full disk would be an uncaught exception.
  if (!stream.listeners('error').includes(ignore)) stream.on('error', ignore);

  let dropped = 0;
  return pino(
    {
      level,
      base: { pid: process.pid },
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (label) => ({ level: label }) },
      serializers: { error: pino.stdSerializers.err },
      mixin: () => (dropped > 0 ? { droppedLines: dropped } : {}),
    },
    {
      write(line): void {
        if (stream.writableLength > MAX_UNWRITTEN_BYTES) {
          dropped++;
          return;
        }
        dropped = 0;
        stream.write(`${printable(stream.isTTY ? readable(line) : line.trimEnd())}\n`);
      },
    },
  );
}

function readable(line: string): string {
  const { time, level, msg, ...fields } = JSON.parse(line) as Record<string, unknown>;
  const details = Object.entries(fields)
    .filter(([name]) => name !== 'pid')
    .map(([name, value]) => ` ${name}=${isWord(value) ? value : JSON.stringify(value)}`);
  const clock = new Date(String(time)).toTimeString().slice(0, 8);
  return `${clock} ${String(level).toUpperCase().padEnd(5)} ${String(msg)}${details.join('')}`;
}

function isWord(value: unknown): value is string {
  return typeof value === 'string' && /^[^\s"=\\]+$/.test(value);
}

/**
 * For lines that a client can cause at will. Each message passes a few times per window, and the next one
 * to pass carries the number held back as `heldBack`. Messages must be constants, since each is remembered.
 */
export function throttled(logger: Logger, nowMs: () => number = () => performance.now()): Logger {
  const windows = new Map<string, { opened: number; lines: number }>();
  return atEveryLevel((level) => (fields, message) => {
    const now = nowMs();
    const window = windows.get(message);
    if (window && now - window.opened < THROTTLE_WINDOW_MS) {
      if (++window.lines <= LINES_PER_WINDOW) logger[level](fields, message);
      return;
    }
    windows.set(message, { opened: now, lines: 1 });
    const heldBack = (window?.lines ?? 0) - LINES_PER_WINDOW;
    logger[level](heldBack > 0 ? { ...fields, heldBack } : fields, message);
  });
}

function atEveryLevel(method: (level: keyof Logger) => Logger[keyof Logger]): Logger {
  return { debug: method('debug'), info: method('info'), warn: method('warn'), error: method('error') };
}
