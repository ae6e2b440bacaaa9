import { readFileSync } from 'node:fs';
import { arch, cpus, release, totalmem } from 'node:os';
import { CONTENDERS, versionOf } from './contenders.js';

/** The hardware and versions, in two sentences. */
export function describeMachine() {
  const { name, version } = JSON.parse(readFileSync(new URL('../package.json', import.meta.url), 'utf8'));
  const peers = Object.values(CONTENDERS).flatMap(({ label, program, keyless, version: fetched }) => {
    const installed = program && versionOf(program);
    return installed ? [`${keyless ? program : label.split(' ')[0]} ${fetched ?? installed}`] : [];
  });
  const virtual = /\bhypervisor\b/.test(readFileSync('/proc/cpuinfo', 'utf8')) ? 'virtual ' : '';
  const hardware = `${cpus()[0].model.trim()} (${arch()}), ${cpus().length} ${virtual}cores, ${Math.round(totalmem() / 2 ** 30)} GB`;
  const software = [`${name} ${version}`, `Node ${process.versions.node}`, ...new Set(peers)];
  return `${hardware}, Linux ${/^[\d.]*\d/.exec(release())[0]}. Versions: ${software.join(', ')}.`;
}
