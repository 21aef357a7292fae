// The runs of a simulation: a chart for each measure, against load or α where one of those varies.

import { bar } from "./charts.js";
import { DISTINCT } from "./colours.js";
import { card, greatest, grouped, html, scroller, svg, table } from "./elements.js";

/** @typedef {{policy: string, alpha: number | null, load: number | null} & Record<string, any>} Run */
/** @typedef {{name: string, runs: Run[], cells: [heading: string, cell: string][][]}} Sweep */
/** @typedef {{key: string, title: string, isShare?: boolean}} Measure */

/** @type {Measure[]} */
const MEASURES = [
  { key: "blocking", title: "Requests blocked", isShare: true },
  { key: "utilisation", title: "Mean link load", isShare: true },
  { key: "rerouted", title: "LSPs rerouted when a link fails" },
  { key: "labels", title: "Labels" },
  { key: "hops", title: "Hops" },
  { key: "set_up_time", title: "Set-up time" },
];
const MARKS = [
  "M-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0",
  "M-4-4h8v8h-8z",
  "M0-5l5 9h-10z",
  "M0-5l5 5l-5 5l-5-5z",
  "M0 5l5-9h-10z",
];
const DASHES = ["none", "7 4", "2 3"];
const PLOT = { width: 520, height: 300, left: 58, right: 14, top: 12, bottom: 42 };

/** @param {Sweep} sweep */
export function sweepCharts({ runs, cells }) {
  const varies = (/** @type {string} */ key) =>
    new Set(runs.map((run) => run[key]).filter((value) => value !== null)).size > 1;
  const axis = ["load", "alpha"].find(varies);
  const nameOf = (/** @type {Run} */ run) =>
    axis === "alpha" || run.alpha === null ? run.policy : `${run.policy} α=${run.alpha}`;
  const series = [...new Set(runs.map(nameOf))].map((name) => ({
    name,
    runs: runs.filter((run) => nameOf(run) === name),
  }));
  const charts = MEASURES.filter(({ key }) => key === "blocking" || runs.some((run) => run[key])).map(
    (measure) => {
      const note = `${measure.key}_margin` in runs[0] && axis ? "Whiskers are 95% confidence intervals." : "";
      return card(
        measure.key,
        measure.title,
        note,
        axis ? [lineChart(series, axis, measure), seriesKey(series)] : [barChart(series, measure)],
      );
    },
  );
  const columns = [...cells[0].keys()].filter((column) => cells.some((row) => row[column][1]));
  const figures = table(
    columns.map((column) => cells[0][column][0]),
    cells.map((row) => columns.map((column) => row[column][1])),
  );
  return [
    ...charts,
    card("runs", "All runs", "Every policy met the same requests.", [scroller("All runs", figures)]),
  ];
}

/** @param {number} value @param {Measure} measure */
function figure(value, { isShare }) {
  return isShare ? `${Number((100 * value).toPrecision(3))}%` : grouped(Number(value.toPrecision(4)));
}

/** @param {{name: string, runs: Run[]}[]} series @param {Measure} measure */
function barChart(series, measure) {
  const values = series.map(({ runs }) => runs[0][measure.key] ?? 0);
  const top = greatest(values) || 1;
  return table(
    ["Policy", "", ">Mean"],
    series.map(({ name }, position) => [
      name,
      bar([["ours", values[position] / top]]),
      figure(values[position], measure),
    ]),
  );
}

/** Colour, mark and dashes all differ, so any one of them tells a series. @param {number} position */
function pen(position) {
  const colour = DISTINCT[position % DISTINCT.length];
  return {
    line: (/** @type {string} */ d) =>
      svg("path", {
        d,
        class: "series",
        stroke: colour,
        "stroke-dasharray": DASHES[position % DASHES.length],
      }),
    whisker: (/** @type {string} */ d) => svg("path", { d, stroke: colour }),
    mark: (/** @type {number} */ x, /** @type {number} */ y, /** @type {string} */ title) =>
      svg(
        "path",
        { class: "mark", d: MARKS[position % MARKS.length], fill: colour, transform: `translate(${x} ${y})` },
        [svg("title", {}, [title])],
      ),
  };
}

/** @param {{name: string}[]} series */
function seriesKey(series) {
  const sample = (/** @type {number} */ position) =>
    svg("svg", { width: 36, height: 14, "aria-hidden": "true" }, [
      pen(position).line("M0 7H36"),
      pen(position).mark(18, 7, ""),
    ]);
  return html(
    "div",
    { class: "legend" },
    series.map(({ name }, position) => html("span", {}, [sample(position), name])),
  );
}

/** Round values that span `least` to `most`. @param {number} least @param {number} most */
function ticks(least, most) {
  const rough = (most - least || most || 1) / 5;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * ([1, 2, 5].find((factor) => factor * power >= rough * 0.999) ?? 10);
  const [first, last] = [Math.floor(least / step + 1e-9), Math.ceil(most / step - 1e-9)];
  return Array.from({ length: Math.max(2, last - first + 1) }, (_, tick) =>
    Number(((first + tick) * step).toPrecision(12)),
  );
}

/** @param {{name: string, runs: Run[]}[]} series @param {string} axis @param {Measure} measure */
function lineChart(series, axis, measure) {
  const { width, height, left, right, top, bottom } = PLOT;
  const all = series.flatMap(({ runs }) => runs);
  const margin = (/** @type {Run} */ run) => run[`${measure.key}_margin`] ?? 0;
  const along = all.map((run) => run[axis]).filter((value) => value !== null);
  const xs = ticks(Math.min(...along), Math.max(...along));
  const ys = ticks(0, greatest(all.map((run) => (run[measure.key] ?? 0) + margin(run))));
  const x = (/** @type {number} */ value) =>
    left + ((width - left - right) * (value - xs[0])) / (xs[xs.length - 1] - xs[0]);
  const y = (/** @type {number} */ value) =>
    height - bottom - ((height - top - bottom) * Math.max(0, value)) / ys[ys.length - 1];
  const grid = [
    ...ys.flatMap((tick) => [
      svg("path", { class: "fibre", d: `M${left} ${y(tick)}H${width - right}` }),
      svg("text", { x: left - 8, y: y(tick) + 4, "text-anchor": "end" }, [figure(tick, measure)]),
    ]),
    ...xs.map((tick) =>
      svg("text", { x: x(tick), y: height - bottom + 18, "text-anchor": "middle" }, [grouped(tick)]),
    ),
    svg("text", { x: (left + width - right) / 2, y: height - 4, "text-anchor": "middle" }, [
      axis === "load" ? "Load in erlangs" : "α",
    ]),
  ];
  const lines = series.flatMap(({ name, runs }, position) => {
    const { line, whisker, mark } = pen(position);
    // A policy that has no α is a level line, to hold the others against.
    const level =
      runs[0][axis] === null ? [xs[0], xs[xs.length - 1]].map((end) => ({ ...runs[0], [axis]: end })) : runs;
    const points = level
      .filter((run) => run[measure.key] !== null)
      .sort((one, other) => one[axis] - other[axis]);
    return [
      line(points.map((run, index) => `${index ? "L" : "M"}${x(run[axis])} ${y(run[measure.key])}`).join("")),
      ...points.flatMap((run) => [
        whisker(`M${x(run[axis])} ${y(run[measure.key] - margin(run))}V${y(run[measure.key] + margin(run))}`),
        mark(
          x(run[axis]),
          y(run[measure.key]),
          `${name} at ${run[axis]}: ${figure(run[measure.key], measure)}`,
        ),
      ]),
    ];
  });
  return svg(
    "svg",
    {
      class: "plot",
      viewBox: `0 0 ${width} ${height}`,
      role: "img",
      "aria-label": `${measure.title}. The table of all runs has the figures.`,
    },
    [...grid, ...lines],
  );
}
