import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { compiled } from './compile.js';
import { CONTENDERS } from './contenders.js';

/** native/turn_meter.c counts the turns that are longer than this. */
export const MAX_TURN_MS = 2;
const FIGURES_SIZE = 24;

/** The columns of a table whose rows may have been metered. */
export const TURN_COLUMNS = {
  'Longest turn (ms of CPU)': (row) => row.longestTurnMs ?? NaN,
  [`Turns over ${MAX_TURN_MS} ms`]: (row) => row.longTurns ?? NaN,
  Turns: (row) => row.turns ?? NaN,
};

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
    writeFileSync(this.#file, Buffer.alloc(FIGURES_SIZE));
    process.on('exit', () => rmSync(this.#file, { force: true }));
  }

  /**
   * Adds `longestTurnMs`, `turns` and `longTurns` to a job's figures.
   * @template {object} Figures
   * @param {() => Promise<Figures>} job
   */
  async during(job) {
    writeFileSync(this.#file, Buffer.alloc(FIGURES_SIZE), { flag: 'r+' });
    const figures = await job();
    const metered = readFileSync(this.#file);
    const [longest, turns, longTurns] = [0, 8, 16].map((at) => Number(metered.readBigUInt64LE(at)));
    // A Node that polls in another way never passes through the meter.
    return turns === 0
      ? { ...figures, longestTurnMs: NaN }
      : { ...figures, longestTurnMs: longest / 1e6, turns, longTurns };
  }
}
