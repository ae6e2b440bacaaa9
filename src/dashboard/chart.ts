import { element, write } from './dom.js';
import { timeOfDay } from './format.js';
import { KEPT_SECONDS, type Sample } from './history.js';

export interface Line {
  field: Exclude<keyof Sample, 'seconds'>;
  label: string;
  /** A custom property of the page's palette. */
  colour: string;
  dashed?: boolean;
}

export interface Scale {
  format: (value: number) => string;
  /** The steps allowed between ticks. */
  steps?: number[];
  /** The top of an idle chart. */
  minTop: number;
}

const MIN_SECONDS = 30;

/** Colours are read at each drawing, so that the charts follow the colour scheme. */
const palette =
  (name: string, alpha = '') =>
  (): string =>
    getComputedStyle(document.body).getPropertyValue(name).trim() + alpha;

function timeRange(plot: uPlot): uPlot.Range.MinMax {
  const times = plot.data[0];
  const end = times[times.length - 1] ?? Date.now() / 1000;
  return [end - Math.min(KEPT_SECONDS, Math.max(MIN_SECONDS, end - (times[0] ?? end))), end];
}

export class Chart {
  readonly #frame: HTMLElement;
  readonly #title: string;
  readonly #lines: readonly Line[];
  readonly #scale: Scale;
  readonly #readings: HTMLElement[];
  readonly #plot: uPlot;
  #samples: readonly Sample[] = [];

  constructor(id: string, scale: Scale, lines: readonly Line[]) {
    this.#frame = element(id);
    this.#title = this.#frame.getAttribute('aria-label') ?? '';
    this.#lines = lines;
    this.#scale = scale;
    this.#readings = lines.map(({ label, colour }) => {
      const entry = element(`${id}-legend`).appendChild(document.createElement('li'));
      entry.style.setProperty('--tone', `var(${colour})`);
      entry.append(`${label} `);
      return entry.appendChild(document.createElement('b'));
    });
    const axis = {
      stroke: palette('--muted'),
      font: `11px ${getComputedStyle(document.body).fontFamily}`,
      ticks: { show: false },
    };
    this.#plot = new uPlot(
      {
        width: 300,
        height: 180,
        padding: [8, 12, 0, 0],
        legend: { show: false },
        cursor: { y: false, drag: { x: false, y: false }, points: { size: 7 } },
        scales: {
          x: { range: timeRange },
          y: {
            range: (_plot, _min, max): uPlot.Range.MinMax => [0, Math.max(scale.minTop, (max ?? 0) * 1.12)],
          },
        },
        axes: [
          {
            ...axis,
            size: 28,
            space: 80,
            grid: { show: false },
            values: (_plot, ticks): string[] => ticks.map((tick) => timeOfDay(tick * 1000)),
          },
          {
            ...axis,
            size: 58,
            space: 32,
            incrs: scale.steps,
            grid: { stroke: palette('--line'), width: 1 },
            values: (_plot, ticks): string[] => ticks.map(scale.format),
          },
        ],
        series: [
          {},
          ...lines.map(({ colour, dashed }) => ({
            stroke: palette(colour),
            points: { show: false },
            ...(dashed ? { width: 1.25, dash: [6, 6] } : { width: 1.75, fill: palette(colour, '1c') }),
          })),
        ],
        hooks: { setCursor: [(plot): void => this.#read(plot.cursor.idx)] },
      },
      [[], ...lines.map(() => [])],
      this.#frame,
    );
    new ResizeObserver(() => {
      const { clientWidth: width, clientHeight: height } = this.#frame;
      if (width > 0) this.#plot.setSize({ width, height });
    }).observe(this.#frame);
    matchMedia('(prefers-color-scheme: dark)').addEventListener('change', () => this.#plot.redraw());
  }

  show(samples: readonly Sample[]): void {
    this.#samples = samples;
    this.#plot.setData([
      samples.map(({ seconds }) => seconds),
      ...this.#lines.map(({ field }) => samples.map((sample) => sample[field])),
    ]);
    if (samples.length < 3) this.#frame.dataset.hint = 'Collecting samples…';
    else delete this.#frame.dataset.hint;
    this.#read(this.#plot.cursor.idx);
  }

  /** Puts the sample under the pointer, or else the latest, in the legend and in the chart's label. */
  #read(index: number | null | undefined): void {
    const sample = this.#samples.at(index ?? -1);
    const spoken = this.#lines.flatMap(({ field, label, dashed }, at) => {
      const value = sample?.[field] ?? null;
      const reading = this.#readings[at];
      write(reading, value === null ? '–' : this.#scale.format(value));
      (reading.parentElement as HTMLElement).hidden = value === null && dashed === true;
      return value === null ? [] : [`${label} ${reading.textContent}`];
    });
    this.#frame.setAttribute('aria-label', `${this.#title} chart: ${spoken.join(', ') || 'no samples yet'}`);
  }
}
