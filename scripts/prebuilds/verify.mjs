import { existsSync, readFileSync } from 'node:fs';
import { dynamicSymbols, objdump } from './objdump.mjs';
import { compareVersions, GLIBC_FLOOR } from './targets.mjs';

const FROM_NODE = /^(napi|node_api|uv)_/;
const ENTRY_POINT = /^(napi_register_module|node_api_module_get_api_version)_v1$/;

/** Everything that makes `file` unfit to publish as the prebuild of `target`. */
export function faultsOf(target, file) {
  if (!existsSync(file)) return ['is missing'];
  const bytes = readFileSync(file);
  const isElf = bytes.length >= 64 && bytes.toString('latin1', 0, 4) === '\x7fELF';
  if (!isElf || bytes.readUInt16LE(18) !== target.machine) return [`is not a binary for ${target.arch}`];
  try {
    return [...headerFaults(target, file), ...symbolFaults(target, file)];
  } catch (error) {
    return [`cannot be inspected: ${error.message.trim()}`];
  }
}

function* headerFaults(target, file) {
  const headers = objdump(target, '-p', file);
  const allowed =
    target.libc === 'musl' ? ['libc.so'] : ['libc.so.6', 'libm.so.6', 'libpthread.so.0', target.loader];
  for (const [, library] of headers.matchAll(/NEEDED +(\S+)/g)) {
    if (!allowed.includes(library)) yield `needs ${library}`;
  }
  for (const [, version] of headers.matchAll(/ GLIBC_(\S+)/g)) {
    if (compareVersions(version, GLIBC_FLOOR) > 0) yield `needs glibc ${version}, above ${GLIBC_FLOOR}`;
  }
  if (!objdump(target, '-t', file).includes('no symbols')) yield 'is not stripped';
}

function* symbolFaults(target, file) {
  const symbols = dynamicSymbols(target, file);
  if (!symbols.some(({ name }) => name === 'napi_register_module_v1')) yield 'is not an N-API module';
  for (const { name, defined, weak, glibc } of symbols) {
    if (defined && !ENTRY_POINT.test(name)) yield `exports ${name}`;
    // The symbols of musl have no versions. Its loader binds them all at once, so the package tests find a missing one.
    if (target.libc === 'glibc' && !defined && !weak && !glibc && !FROM_NODE.test(name)) {
      yield `uses ${name}, which glibc ${GLIBC_FLOOR} lacks (see prebuilds/README.md)`;
    }
  }
}
