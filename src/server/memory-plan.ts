import { totalmem } from 'node:os';
import { getHeapStatistics } from 'node:v8';
import type { Settings } from '../config/options.js';

const MB = 1024 ** 2;

// docs/operations.md gives the formula that these numbers make.
/** What the process itself takes under load, without the pages of its files. */
const PROCESS_BYTES = 40 * MB;
/** Spare pages, garbage and the queues of threads can take this much more. A small container has a part of it. */
const MAX_SPARE_BYTES = 64 * MB;
/** Resident bytes for each byte that --max-memory and --max-buffered count. */
const RECORD_FACTOR = 1.25;
const BUFFER_FACTOR = 2;
/** Connections and subscriptions have at least this share of the memory between them. */
const OBJECT_SHARE = 1 / 8;
/** Each of those two may fill this share of the JavaScript heap. */
const HEAP_SHARE = 0.3;
const MAX_DEFAULT_BUFFERED = 2048 * MB;

/** What one connection takes of the JavaScript heap, and in all. */
const CONNECTION_BYTES = {
  native: { heap: 4096, all: 4096 },
  node: { heap: 6144, all: 8192 },
  tls: { heap: 8192, all: 65_536 },
} as const;

/** The sizes that a process has to live within, in bytes. */
export interface Machine {
  readonly memory: number;
  readonly heap: number;
}

/** How the memory is shared out. */
export interface MemoryPlan {
  /** A store in Redis has none. */
  readonly maxMemory: number | undefined;
  readonly maxBuffered: number;
  readonly maxSubscriptionBytes: number;
  /** How many connections there is memory for, over all ports. */
  readonly connectionsInMemory: number;
}

/** Without a container's limit, Node gives nothing, 0 or a huge number for one. */
export function thisMachine(container: number | undefined = process.constrainedMemory()): Machine {
  return { memory: Math.min(totalmem(), container || Infinity), heap: getHeapStatistics().heap_size_limit };
}

/** Fills in the limits that were not given, so that all of them together fit the machine. */
export function planMemory(
  given: Partial<Pick<Settings, 'maxMemory' | 'maxBuffered'>>,
  holdsRecords: boolean,
  sockets: keyof typeof CONNECTION_BYTES,
  { memory, heap }: Machine = thisMachine(),
): MemoryPlan {
  const atLeastOneMb = (bytes: number): number => Math.max(Math.floor(bytes), MB);
  const processBytes = PROCESS_BYTES + Math.min(Math.max(memory - 64 * MB, 0) / 4, MAX_SPARE_BYTES);
  const room = memory * (1 - OBJECT_SHARE) - processBytes;
  const usualBuffered = atLeastOneMb(Math.min(room / (holdsRecords ? 8 : 4), MAX_DEFAULT_BUFFERED));
  const maxBuffered = given.maxBuffered ?? usualBuffered;
  const usualMemory = atLeastOneMb((room - BUFFER_FACTOR * usualBuffered) / RECORD_FACTOR);
  const maxMemory = holdsRecords ? (given.maxMemory ?? usualMemory) : undefined;

  const left = memory - processBytes - RECORD_FACTOR * (maxMemory ?? 0) - BUFFER_FACTOR * maxBuffered;
  const objectBytes = Math.max(left, memory * OBJECT_SHARE) / 2;
  const connection = CONNECTION_BYTES[sockets];
  return {
    maxMemory,
    maxBuffered,
    maxSubscriptionBytes: Math.floor(Math.min(objectBytes, heap * HEAP_SHARE)),
    connectionsInMemory: Math.floor(
      Math.min(objectBytes / connection.all, (heap * HEAP_SHARE) / connection.heap),
    ),
  };
}

/** The most that a snapshot which was saved under any default of --max-memory can need. */
export function maxMemoryForSnapshot({ memory }: Machine = thisMachine()): number {
  return Math.floor(memory * 0.75);
}
