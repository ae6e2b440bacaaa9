import { element, fill, holdsSelection, write } from './dom.js';

export interface Column<Item> {
  title: string;
  /** `name` is for strangers' text, and `choice` is a name on a button. An `optional` column is left out on a phone. */
  style: 'name' | 'choice' | 'prose' | 'number' | 'number optional' | 'word optional';
  /** Only `prose` may give nodes. */
  text: (item: Item) => string | Node[];
  choose?: (item: Item) => void;
  decorate?: (cell: HTMLElement, item: Item, items: readonly Item[]) => void;
}

/** A list whose rows are updated in place, so that scrolling and selection outlive a refresh. */
export class Table<Item> {
  readonly #id: string;
  readonly #identify: (item: Item) => string;
  readonly #columns: readonly Column<Item>[];
  readonly #body: HTMLTableSectionElement;
  readonly #frame: HTMLElement;
  readonly #rows = new Map<string, HTMLTableRowElement>();
  readonly #items = new WeakMap<HTMLTableRowElement, Item>();

  constructor(id: string, identify: (item: Item) => string, columns: readonly Column<Item>[]) {
    const table = element<HTMLTableElement>(id);
    const head = table.createTHead().insertRow();
    for (const { title, style } of columns) {
      head.append(
        Object.assign(document.createElement('th'), { scope: 'col', className: style, textContent: title }),
      );
    }
    this.#id = id;
    this.#identify = identify;
    this.#columns = columns;
    this.#body = table.createTBody();
    this.#frame = table.parentElement as HTMLElement;
  }

  /** `empty` stands in for the rows when there are none. */
  show(items: readonly Item[], note: string, empty: string): void {
    const wanted = new Map(items.map((item) => [this.#identify(item), item]));
    const focused = this.#body.querySelector<HTMLElement>(':focus');
    // Moving or removing a row would drop the selection, so rows keep their places while there is one.
    if (!holdsSelection(this.#body)) this.#arrange(new Set(wanted.keys()));
    // A row that moves loses the focus.
    if (focused) (focused.isConnected ? focused : this.#frame).focus({ preventScroll: true });
    for (const [id, item] of wanted) {
      const row = this.#rows.get(id);
      if (row) this.#fill(row, item, items);
    }
    this.#frame.hidden = this.#rows.size === 0 && document.activeElement !== this.#frame;
    element(`${this.#id}-empty`).hidden = this.#rows.size > 0;
    write(`${this.#id}-empty`, empty);
    write(`${this.#id}-note`, note);
  }

  #arrange(ids: ReadonlySet<string>): void {
    for (const [id, row] of this.#rows) {
      if (ids.has(id)) continue;
      row.remove();
      this.#rows.delete(id);
    }
    let next = this.#body.firstElementChild;
    for (const id of ids) {
      const row = this.#rows.get(id) ?? this.#create(id);
      if (row === next) next = row.nextElementSibling;
      else this.#body.insertBefore(row, next);
    }
  }

  #create(id: string): HTMLTableRowElement {
    const row = document.createElement('tr');
    for (const { style, choose } of this.#columns) {
      const cell = Object.assign(row.insertCell(), { className: style });
      const holder = style === 'choice' ? cell.appendChild(document.createElement('button')) : cell;
      if (style === 'name' || style === 'choice')
        holder.append(Object.assign(document.createElement('bdi'), { dir: 'ltr' }));
      if (choose) holder.addEventListener('click', () => choose(this.#items.get(row) as Item));
    }
    this.#rows.set(id, row);
    return row;
  }

  #fill(row: HTMLTableRowElement, item: Item, items: readonly Item[]): void {
    this.#items.set(row, item);
    this.#columns.forEach((column, at) => {
      const cell = row.cells[at];
      const text = column.text(item);
      const name = cell.querySelector('bdi');
      if (typeof text !== 'string') fill(cell, text);
      else if (name) write(name, (cell.title = text));
      else write(cell, text);
      column.decorate?.(cell, item, items);
    });
  }
}
