// A replay's timeline: the bar against time, with its jumps, over columns that give the tempo of each bar.

import { byId, clock, setText } from "./dom.js";

const FASTEST = 2; // times the median tempo, which is drawn at half height

export class Timeline {
  #svg = byId("timeline").querySelector("svg");
  #slider = byId("timeline").querySelector("input");

  /** `passages` are lists of [bar, start, end]. The drawing is in seconds across, and 0 to 1 down. */
  constructor(passages, seconds, onSeek) {
    this.seconds = seconds;
    const bars = passages.flat();
    const first = bars.reduce((least, [bar]) => Math.min(least, bar), Infinity);
    const last = bars.reduce((most, [bar]) => Math.max(most, bar), 0);
    const at = (time, bar) => `${time} ${1 - (bar - first) / (last + 1 - first)}`;
    const starts = ([bar, start]) => at(start, bar);
    const ends = ([bar, , end]) => at(end, bar + 1);
    const median = bars.map(([, start, end]) => end - start).sort((a, b) => a - b)[bars.length >> 1];
    const column = ([, start, end]) => `M${start} 1V${1 - Math.min(median / (end - start) / FASTEST, 1)}H${end}V1Z`;

    this.#svg.setAttribute("viewBox", `0 0 ${seconds} 1`);
    this.#draw("tempo", bars.map(column));
    this.#draw(
      "passages",
      bars.map((bar) => `M${starts(bar)}L${ends(bar)}`),
    );
    this.#draw(
      "jumps",
      passages.slice(1).map(([bar], index) => `M${ends(passages[index].at(-1))}L${starts(bar)}`),
    );
    Object.assign(this.#slider, { max: seconds, oninput: () => onSeek(this.#slider.valueAsNumber) });
  }

  show(time) {
    this.#draw("playhead", [`M${time} 0V1`]);
    this.#slider.valueAsNumber = time;
    setText(byId("clock"), `${clock(time)} / ${clock(this.seconds)}`);
  }

  #draw(name, parts) {
    this.#svg.querySelector(`.${name}`).setAttribute("d", parts.join(""));
  }
}
