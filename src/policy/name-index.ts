import { assignedTier, type AssignmentTable, buildAssignments } from './assignments.js';

/** Finds things by their names, as text or as bytes in a request. */
export class NameIndex<T extends { readonly name: string }> {
  readonly all: readonly T[];
  readonly #table: AssignmentTable;
  /** The table gives 0 for a name that it lacks. */
  readonly #byPlace: readonly (T | undefined)[];

  /** Requests mostly repeat a name, and comparing it is quicker than searching. */
  #last: T | undefined;

  constructor(all: readonly T[]) {
    this.all = all;
    this.#byPlace = [undefined, ...all];
    this.#table = buildAssignments(all.map(({ name }, i) => [name, i + 1]));
  }

  find(bytes: Uint8Array, start: number, end: number): T | undefined {
    const last = this.#last;
    if (last !== undefined && last.name.length === end - start) {
      let at = start;
      while (at < end && bytes[at] === last.name.charCodeAt(at - start)) at++;
      if (at === end) return last;
    }
    return (this.#last = this.#byPlace[assignedTier(this.#table, bytes, start, end, false)]);
  }

  named(name: string): T | undefined {
    const bytes = Buffer.from(name);
    return this.find(bytes, 0, bytes.length);
  }
}
