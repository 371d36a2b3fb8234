// The practice report: the tempo over the piece, and where the player stopped, slowed or went back.

import { button, byId, clock, element, svg } from "./dom.js";

const SIGNS = { stopped: "■", slowed: "▼", "went back": "↩" };
const DASHES = ["", "8 4", "2 3", "10 3 2 3"]; // so that takes differ by more than a colour
const [WIDTH, HEIGHT, MARGIN] = [600, 100, 4];

export class Report {
  #listener = ({ detail }) => this.#badge(detail);

  /** `track` is that of a scene message. `others` are `{ name, track }`, to compare it with. */
  constructor(stand, player, track, others) {
    Object.assign(this, { stand, track });
    const takes = [{ name: "This take", track }, ...others];
    byId("chart").replaceChildren(...this.#chart(takes, (time) => player.playFrom(time)));
    byId("incidents").replaceChildren(
      ...track.incidents.map(({ kind, bar, time }) => {
        const text = `${SIGNS[kind]} ${stand.score.nameOf(bar)}: ${kind}, at ${clock(time)}`;
        return element(
          "li",
          {},
          button(text, () => player.playFrom(Math.max(time - 2, 0))),
        );
      }),
    );
    if (!track.incidents.length) byId("incidents").append(element("li", {}, "No stop, slowing or going back."));
    byId("report").hidden = false;
    stand.addEventListener("fill", this.#listener);
    stand.insistOn("scroll");
  }

  close() {
    byId("report").hidden = true;
    this.stand.removeEventListener("fill", this.#listener);
    this.stand.insistOn(null);
  }

  #badge(section) {
    for (const bar of new Set(this.track.incidents.map((each) => each.bar))) {
      const kinds = this.track.incidents.filter((each) => each.bar === bar).map((each) => each.kind);
      const words = [...new Set(kinds)].map((kind) => {
        const count = kinds.filter((each) => each === kind).length;
        return `${SIGNS[kind]} ${kind}${count > 1 ? ` ×${count}` : ""}`;
      });
      section.querySelector(`[data-bar="${bar}"]`)?.append(element("span", { className: "badge" }, words.join(" ")));
    }
  }

  #chart(takes, play) {
    const all = takes.flatMap((take) => take.track.tempi);
    if (!all.length) return [];
    const range = (column) =>
      all.reduce(([low, high], row) => [Math.min(low, row[column]), Math.max(high, row[column])], [Infinity, 0]);
    const [[first, last], [slowest, fastest]] = [range(0), range(2)];
    const x = (bar) => MARGIN + ((WIDTH - 2 * MARGIN) * (bar - first)) / (last - first || 1);
    const y = (tempo) => HEIGHT - MARGIN - ((HEIGHT - 2 * MARGIN) * tempo) / fastest;
    const stroke = (index) => ({
      class: index ? "other" : "own",
      "stroke-dasharray": DASHES[index && 1 + ((index - 1) % 3)],
    });
    const curves = takes.map(({ track: { tempi } }, index) => {
      const steps = tempi.map(([bar, , tempo], at) => `${tempi[at - 1]?.[0] < bar ? "L" : "M"}${x(bar)} ${y(tempo)}`);
      return svg("path", { d: steps.join(""), ...stroke(index) });
    });
    const [from, to] = [first, last].map((bar) => this.stand.score.nameOf(bar).toLowerCase());
    const summary = `Tempo from ${from} to ${to}: ${Math.round(slowest)} to ${Math.round(fastest)} quarter notes a minute`;
    const chart = svg(
      "svg",
      { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, preserveAspectRatio: "none", role: "img", "aria-label": summary },
      ...curves,
    );
    chart.onclick = ({ clientX }) => {
      const { left, width } = chart.getBoundingClientRect();
      const away = ([bar]) => Math.abs(x(bar) - (WIDTH * (clientX - left)) / width);
      const [nearest] = [...this.track.tempi].sort((a, b) => away(a) - away(b));
      if (nearest) play(nearest[1]);
    };
    const keys = takes.map(({ name }, index) =>
      element(
        "span",
        {},
        svg("svg", { viewBox: "0 0 24 4", "aria-hidden": true }, svg("path", { d: "M0 2H24", ...stroke(index) })),
        name,
      ),
    );
    return [
      element("figcaption", {}, summary),
      chart,
      element("div", { className: "keys" }, ...(takes.length > 1 ? keys : [])),
    ];
  }
}
