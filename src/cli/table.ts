import { escapeBytes } from '../base/escape.js';

/** Bytes are escaped, and a column of numbers is aligned to the right. Text must be safe already. */
export type Cell = string | number | bigint | Buffer;
/** Each heading, with how to get its cell from a row. */
export type Columns<Row> = Readonly<Record<string, (row: Row) => Cell>>;

/** A longer cell pushes its own line out, instead of widening every line. */
const MAX_COLUMN_WIDTH = 64;
const GAP = '  ';

export function cellText(cell: Cell): string {
  return typeof cell === 'object' ? escapeBytes(cell) : String(cell);
}

/** The heading and a line for each row. There must be at least one row. */
export async function tableLines<Row>(
  rows: readonly Row[],
  columns: Columns<Row>,
): Promise<Iterable<string>> {
  // This module is imported late, because it is slow to load and most commands print no table.
  const { default: stringWidth } = await import('string-width');
  const widthOf = (text: string): number => (/^[ -~]*$/.test(text) ? text.length : stringWidth(text));

  const laidOut = Object.entries(columns).map(([heading, cellOf]) => {
    const texts = [heading].concat(rows.map((row) => cellText(cellOf(row))));
    const widths = texts.map(widthOf);
    const width = widths.reduce((max, each) => (each > max && each <= MAX_COLUMN_WIDTH ? each : max), 0);
    return { texts, widths, width, numeric: ['number', 'bigint'].includes(typeof cellOf(rows[0])) };
  });

  function* lines(): Generator<string> {
    for (let line = 0; line <= rows.length; line++) {
      const cells = laidOut.map(({ texts, widths, width, numeric }, column) => {
        const padding = ' '.repeat(Math.max(0, width - widths[line]));
        if (numeric) return padding + texts[line];
        return column === laidOut.length - 1 ? texts[line] : texts[line] + padding;
      });
      yield cells.join(GAP);
    }
  }
  return lines();
}

/** A line for each label and its value. */
export function fieldLines(fields: Readonly<Record<string, Cell>>): string[] {
  const width = Math.max(...Object.keys(fields).map((label) => label.length));
  return Object.entries(fields).map(([label, cell]) => label.padEnd(width) + GAP + cellText(cell));
}
