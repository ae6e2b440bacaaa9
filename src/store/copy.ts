/** Up to this size a loop beats `Buffer.copy`, which also allocates a view. */
const MAX_LOOPED_COPY = 64;

export function copyBytes(source: Buffer, from: number, size: number, target: Buffer, to: number): void {
  if (size > MAX_LOOPED_COPY) source.copy(target, to, from, from + size);
  else for (let i = 0; i < size; i++) target[to + i] = source[from + i];
}
