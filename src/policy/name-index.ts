import { assignedTier, type AssignmentTable, buildAssignments } from './assignments.js';

/** Finds things by their names, as text or as bytes in a request. */
export class NameIndex<T extends { readonly name: string }> {
  readonly all: readonly T[];
  readonly #table: AssignmentTable;
  /** The table gives 0 for a name that it lacks. */
  readonly #byPlace: readonly (T | undefined)[];

  constructor(all: readonly T[]) {
    this.all = all;
    this.#byPlace = [undefined, ...all];
    this.#table = buildAssignments(all.map(({ name }, i) => [name, i + 1]));
  }

  find(bytes: Uint8Array, start: number, end: number): T | undefined {
    return this.#byPlace[assignedTier(this.#table, bytes, start, end, false)];
  }

  named(name: string): T | undefined {
    const bytes = Buffer.from(name);
    return this.find(bytes, 0, bytes.length);
  }
}
