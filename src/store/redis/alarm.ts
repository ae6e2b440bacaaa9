/** Returns a canceller. The alarm rings after waiting sockets are read, so our own stall is not blamed on Redis. */
export function setAlarm(ms: number, ring: () => void): () => void {
  let immediate: NodeJS.Immediate | undefined;
  const timer = setTimeout(() => (immediate = setImmediate(ring)), ms);
  return () => {
    clearTimeout(timer);
    clearImmediate(immediate);
  };
}

/** Waits for `work`, but no longer than `ms`. The work is told when its time is up, and must start nothing more. */
export function within(ms: number, work: (isLate: () => boolean) => Promise<void>): Promise<void> {
  let late = false;
  return new Promise((resolve, reject) => {
    const cancel = setAlarm(ms, () => {
      late = true;
      resolve();
    });
    void work(() => late)
      .then(resolve, reject)
      .finally(cancel);
  });
}
