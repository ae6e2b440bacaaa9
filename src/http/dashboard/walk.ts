import { performance } from 'node:perf_hooks';
import { setImmediate as nextPass } from 'node:timers/promises';
import type { ControlPlane } from '../../core/control-plane.js';
import { Rows } from '../../store/rows.js';
import { Row, type Scan } from '../../store/store.js';

export type Source = Pick<ControlPlane, 'store' | 'clock'>;

/** Returns false to end the walk. */
type Visit = (rows: Rows, row: number) => boolean;

/** How long one request carries a walk on before it answers with what there is. */
const LEG_MS = 200;

/** A scan that moves only while a page asks for it, and gives way to clients after each part. */
export class Walk {
  done = false;
  /** How long its legs have taken. */
  workedMs = 0;
  readonly #source: Source;
  readonly #visit: Visit;
  #scan: Scan | undefined;
  #part = 0;
  #halted = false;
  #leg: Promise<void> | undefined;

  constructor(source: Source, visit: Visit) {
    this.#source = source;
    this.#visit = visit;
  }

  get progress(): number {
    return this.done ? 1 : this.#part / (this.#scan?.parts ?? 1);
  }

  /** Requests that overlap share a leg. After a rejection the walk is of no more use. */
  advance(): Promise<void> {
    return (this.#leg ??= this.#walk().finally(() => (this.#leg = undefined)));
  }

  /** Ends it where it is, which is not the same as being done. */
  halt(): void {
    this.#halted = true;
  }

  async #walk(): Promise<void> {
    const { store, clock } = this.#source;
    const start = performance.now();
    const scan = (this.#scan ??= await store.scan());
    while (!this.done && !this.#halted && performance.now() - start < LEG_MS) {
      const part = scan.next(clock.tick());
      // A local store's rows are read before anything else can run, since the next scan reuses their memory.
      const goesOn = this.#read(new Rows(part instanceof Promise ? await part : part));
      this.done = ++this.#part === scan.parts || !goesOn;
      await nextPass();
    }
    this.workedMs += performance.now() - start;
  }

  #read(rows: Rows): boolean {
    for (let row = 0; row < rows.bytes.length; row += Row.Key + rows.keySize(row)) {
      if (!this.#visit(rows, row)) return false;
    }
    return true;
  }
}
