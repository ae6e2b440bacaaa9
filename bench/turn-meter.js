import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { compiled } from './compile.js';
import { CONTENDERS } from './contenders.js';

export const MAX_TURN_MS = 2;

let count = 0;

/** The longest turn of a native server's event loop, in its main thread's own CPU time. See native/turn_meter.c. */
export class TurnMeter {
  #library = compiled('turn_meter');
  #file = join(dirname(this.#library), `turns.${process.pid}.${count++}`);

  /** Starts the server that is metered. */
  command = (port) => [
    'env',
    `LD_PRELOAD=${this.#library}`,
    `TURN_METER=${this.#file}`,
    ...CONTENDERS.native.command(port),
  ];

  constructor() {
    writeFileSync(this.#file, Buffer.alloc(8));
    process.on('exit', () => rmSync(this.#file, { force: true }));
  }

  /**
   * Adds `longestTurnMs` to a job's figures.
   * @template {object} Figures
   * @param {() => Promise<Figures>} job
   */
  async during(job) {
    writeFileSync(this.#file, Buffer.alloc(8), { flag: 'r+' });
    const figures = await job();
    // A Node that polls in another way never passes through the meter.
    return { ...figures, longestTurnMs: Number(readFileSync(this.#file).readBigUInt64LE()) / 1e6 || NaN };
  }
}
