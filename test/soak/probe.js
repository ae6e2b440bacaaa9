// Preloaded into the server, to report its peak memory, and its present memory without the garbage.
import { readFileSync } from 'node:fs';

function peakResident() {
  if (process.platform !== 'linux') return process.resourceUsage().maxRSS * 1024;
  // On Linux, maxRSS starts from the size of the parent process.
  return Number(/VmHWM:\s*(\d+) kB/.exec(readFileSync('/proc/self/status', 'latin1'))[1]) * 1024;
}

process.on('message', () => {
  // The second collection waits for the buffers that the first one let go.
  globalThis.gc();
  globalThis.gc();
  process.send({ ...process.memoryUsage(), peak: peakResident() });
});
process.on('disconnect', () => process.exit(1));
