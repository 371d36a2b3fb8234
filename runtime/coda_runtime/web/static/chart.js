// The chart of a report: the tempo of each take, bar by bar.

import { element, svg } from "./dom.js";

const DASHES = ["8 4", "2 3", "10 3 2 3"]; // so that takes differ by more than a colour
const STEPS = [1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 5000]; // between the ticks of a scale
const [TEMPO_TICKS, BAR_TICKS, LEAST_TEMPO_RANGE] = [3, 7, 20];

const stepFor = (range, most) => STEPS.find((step) => range / step <= most) ?? range;
const multiples = (step, low, high) => {
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, at) => (first + at) * step);
};
const strokeOf = (index) => (index ? { class: "other", "stroke-dasharray": DASHES[(index - 1) % DASHES.length] } : {});

/**
 * @param {Score} score
 * @param {{ name: string, track: Track }[]} takes of which the first is the report's own
 * @param {(time: number) => void} play
 */
export function tempoChart(score, takes, play) {
  const all = takes.flatMap(({ track }) => track.tempi);
  if (!all.length) return [];
  const range = (column) =>
    all.reduce(([low, high], row) => [Math.min(low, row[column]), Math.max(high, row[column])], [Infinity, 0]);
  const [[first, last], [slowest, fastest]] = [range(0), range(2)];
  const step = stepFor(Math.max(fastest - slowest, LEAST_TEMPO_RANGE), TEMPO_TICKS);
  const [low, high] = [step * Math.floor(slowest / step), step * (Math.floor(fastest / step) + 1)];
  const x = (bar) => (100 * (bar - first)) / (last - first || 1); // in percent
  const y = (tempo) => (100 * (high - tempo)) / (high - low);

  const [from, to] = [first, last].map((bar) => score.nameOf(bar).toLowerCase());
  const summary = `Tempo from ${from} to ${to}: ${Math.round(slowest)} to ${Math.round(fastest)} quarter notes a minute`;
  const curves = takes.map(({ track: { tempi } }, index) => {
    const steps = tempi.map(([bar, , tempo], at) => `${tempi[at - 1]?.[0] < bar ? "L" : "M"}${x(bar)} ${y(tempo)}`);
    return svg("path", { d: steps.join(""), ...strokeOf(index) });
  });
  const frame = { viewBox: "0 0 100 100", preserveAspectRatio: "none", role: "img", "aria-label": summary };
  const drawing = svg("svg", frame, ...curves);
  drawing.onclick = ({ clientX }) => {
    const { left, width } = drawing.getBoundingClientRect();
    const away = (row) => Math.abs(x(row[0]) - (100 * (clientX - left)) / width);
    const [nearest] = [...takes[0].track.tempi].sort((a, b) => away(a) - away(b));
    if (nearest) play(nearest[1]);
  };
  const tempi = multiples(step, low, high).map((tempo) => tick("tempo-tick", String(tempo), { top: `${y(tempo)}%` }));
  const bars = multiples(stepFor(last - first, BAR_TICKS), first, last).map((bar) =>
    tick("bar-tick", score.bars[bar].label, { left: `${x(bar)}%` }),
  );
  const caption = element(
    "figcaption",
    {},
    "Quarter notes a minute, by bar",
    ...(takes.length > 1 ? takes.map(key) : []),
  );
  return [caption, element("div", { className: "plot" }, ...tempi, ...bars, drawing)];
}

function tick(className, text, style) {
  const made = element("span", { className, ariaHidden: "true" }, text);
  Object.assign(made.style, style);
  return made;
}

function key({ name }, index) {
  const line = svg(
    "svg",
    { viewBox: "0 0 24 4", "aria-hidden": true },
    svg("path", { d: "M0 2H24", ...strokeOf(index) }),
  );
  return element("span", { className: "key" }, line, name);
}
