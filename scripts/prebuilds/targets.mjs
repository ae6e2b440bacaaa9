/** The oldest glibc that the prebuilds load on. It is the first that has arm64. */
export const GLIBC_FLOOR = '2.17';

/** `machine` is the ELF header's, `triple` is the prefix of the GNU tools, and `loader` is glibc's. */
const PROCESSORS = [
  { arch: 'x64', cpu: 'x86_64', machine: 62, triple: 'x86_64-linux-gnu', loader: 'ld-linux-x86-64.so.2' },
  {
    arch: 'arm64',
    cpu: 'aarch64',
    machine: 183,
    triple: 'aarch64-linux-gnu',
    loader: 'ld-linux-aarch64.so.1',
  },
];

export const TARGETS = ['glibc', 'musl'].flatMap((libc) =>
  PROCESSORS.map((processor) => ({
    ...processor,
    libc,
    file: `prebuilds/linux-${processor.arch}/throttr-native.${libc}.node`,
  })),
);

/** Orders versions such as "2.3.4" and "2.17". */
export const compareVersions = new Intl.Collator('en', { numeric: true }).compare;
