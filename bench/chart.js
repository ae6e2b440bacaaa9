import { compact } from './figures.js';

/** @typedef {{ title: string, bars: { name: string, label: string, value: number }[] }} Panel */

const [WIDTH, MARGIN, BARS_AT, MAX_BAR, ROW] = [720, 20, 148, 494, 26];
const KINDS = { native: 'ours', fallback: 'fallback', ceiling: 'ceiling' };

// The chart paints its own background, so it is legible even where a page's theme is not the system's.
const STYLE = `
  svg { --paper: #fff; --ink: #1f2328; --ours: #0969da; --fallback: #80b7f5; --peer: #8c959f }
  @media (prefers-color-scheme: dark) {
    svg { --paper: #0d1117; --ink: #e6edf3; --ours: #58a6ff; --fallback: #2a5f9e; --peer: #6e7681 }
  }
  text { font: 14px system-ui, sans-serif; fill: var(--ink) }
  .title { font-weight: 600; font-size: 15px }
  .paper { fill: var(--paper) }
  .ours { fill: var(--ours) }
  .fallback { fill: var(--fallback) }
  .peer { fill: var(--peer) }
  .ceiling { fill: none; stroke: var(--peer); stroke-width: 1.5; stroke-dasharray: 4 3 }
`;

const escaped = (text) => text.replace(/[<&]/g, (character) => `&#${character.charCodeAt(0)};`);

/** Horizontal bars from zero, longest first, each panel on its own scale. @param {Panel[]} panels */
export function chart(panels) {
  const shapes = [];
  let y = 0;
  for (const { title, bars } of panels) {
    y += MARGIN + 12;
    shapes.push(`<text class="title" x="${MARGIN}" y="${y}">${escaped(title)}</text>`);
    y += 12;
    const sorted = bars.toSorted((a, b) => b.value - a.value);
    for (const { name, label, value } of sorted) {
      const width = Math.round((value / sorted[0].value) * MAX_BAR);
      shapes.push(
        `<text x="${MARGIN}" y="${y + 14}">${escaped(label)}</text>`,
        `<rect class="${KINDS[name] ?? 'peer'}" x="${BARS_AT}" y="${y}" width="${width}" height="18" rx="2"/>`,
        `<text x="${BARS_AT + width + 8}" y="${y + 14}">${compact(value)}</text>`,
      );
      y += ROW;
    }
  }
  const height = y + MARGIN - 6;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${height}" viewBox="0 0 ${WIDTH} ${height}" role="img">`,
    `<title>${escaped(panels.map((panel) => panel.title).join('; '))}</title>`,
    `<style>${STYLE}</style>`,
    `<rect class="paper" width="${WIDTH}" height="${height}" rx="6"/>`,
    ...shapes,
    '</svg>\n',
  ].join('\n');
}
