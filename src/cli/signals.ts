import { performance } from 'node:perf_hooks';

const LOOK_FOR_PARENT_MS = 200;
/** A parent that goes within this time of a SIGHUP went with the terminal. */
const WITH_HANG_UP_MS = 2000;

/** What the outside world asks of a serving process. */
export class Signals {
  readonly stopRequested: Promise<unknown>;
  #onHangUp: (() => void) | undefined;
  #hungUpAt = -Infinity;

  /** The handlers stay to the end: under `npm start`, Ctrl-C arrives from the terminal and again from npm. */
  constructor() {
    this.stopRequested = new Promise((stop) => {
      process.on('SIGINT', stop).on('SIGTERM', stop);
      // On Windows it means that the console is closing, and the process has only seconds left.
      process.on('SIGHUP', process.platform === 'win32' ? stop : (): void => this.#hangUp());
      if (startedByNpx()) this.#watchParent(() => stop(undefined));
    });
  }

  /** A SIGHUP that came before this call counts too, since the files may have changed after they were read. */
  onHangUp(listener: () => void): void {
    this.#onHangUp = listener;
    if (this.#hungUpAt !== -Infinity) listener();
  }

  #hangUp(): void {
    this.#hungUpAt = performance.now();
    this.#onHangUp?.();
  }

  /** npx passes a signal to the shell between it and this process, and that shell dies without passing it on. */
  #watchParent(stop: () => void): void {
    const parent = process.ppid;
    const timer = setInterval(() => {
      if (process.ppid === parent) return;
      clearInterval(timer);
      // A closing terminal may end the parent just before its SIGHUP arrives here.
      setTimeout(() => performance.now() - this.#hungUpAt > WITH_HANG_UP_MS && stop(), LOOK_FOR_PARENT_MS);
    }, LOOK_FOR_PARENT_MS).unref();
  }
}

/** npx's variables also reach whatever another of its programs starts, so the program's name is checked too. */
function startedByNpx(): boolean {
  const { npm_lifecycle_event: event, npm_lifecycle_script: script = '' } = process.env;
  return event === 'npx' && /^["']?throttr-native["']?$/.test(script);
}
