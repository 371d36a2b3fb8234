// The practice report: where the player stopped, slowed, went back or played wrong notes, in a list and on the score.

import { tempoChart } from "./chart.js";
import { buttonsOf } from "./cutting.js";
import { button, byId, clock, element, row } from "./dom.js";
import { countOf, markMistakes } from "./mistakes.js";

const SIGNS = { stopped: "■", slowed: "▼", "went back": "↩", mistakes: "✕" };
const FAULTLESS = "No stop, slowing, going back or wrong note was found.";
const UNRECOGNISED = "Too little of this was recognised to report on.";
const LEAD_IN = 2; // seconds that are played before what is asked for

export class Report {
  #stopMarking;

  /**
   * @param {Stand} stand
   * @param {Player} player
   * @param {Track} track
   * @param {{ name: string, track: Track }[]} others to compare it with
   */
  constructor(stand, player, track, others = []) {
    this.stand = stand;
    this.player = player;
    this.mistakes = track.mistakes ?? [];
    this.findings = findingsOf(track.incidents, this.mistakes);
    const takes = [{ name: "This take", track }, ...others];
    byId("chart").replaceChildren(...tempoChart(stand.score, takes, (time) => player.playFrom(time)));
    const listed = this.findings.map(({ bar, sign, words, times }) => {
      const text = `${sign} ${stand.score.nameOf(bar)}: ${words}, at ${times.map(clock).join(", ")}`;
      return row(button(text, this.#playing(times)));
    });
    byId("incidents").replaceChildren(
      ...(listed.length ? listed : [row(track.recognised === false ? UNRECOGNISED : FAULTLESS)]),
    );
    byId("report").hidden = false;
    this.#stopMarking = stand.on("fill", (section) => this.#mark(section));
    stand.insistOn("scroll");
  }

  close() {
    byId("report").hidden = true;
    this.#stopMarking();
    this.stand.insistOn(null);
  }

  /** @param {HTMLElement} section */
  #mark(section) {
    markMistakes(section, this.stand.score, this.mistakes);
    for (const [bar, findings] of grouped(this.findings, (each) => each.bar)) {
      const badge = ({ sign, words, times }) =>
        element("span", { className: "badge", onclick: this.#playing(times) }, `${sign} ${words}`);
      for (const each of buttonsOf(section, bar))
        each.append(element("span", { className: "badges" }, ...findings.map(badge)));
    }
  }

  /**
   * A handler that plays the next of these times at each tap.
   * @type {(times: number[]) => (event: Event) => void}
   */
  #playing(times) {
    let taps = 0;
    return (event) => {
      event.stopPropagation(); // or the bar under it would be played from its first time through
      this.player.playFrom(Math.max(times[taps++ % times.length] - LEAD_IN, 0));
    };
  }
}

/**
 * One for each bar and kind, in the order in which they first happened.
 * @param {Track["incidents"]} incidents
 * @param {Mistake[]} mistakes
 */
function findingsOf(incidents, mistakes) {
  const ofIncidents = [...grouped(incidents, ({ bar, kind }) => `${bar} ${kind}`).values()].map((same) => {
    const [{ bar, kind }] = same;
    const words = same.length > 1 ? `${kind} ×${same.length}` : kind;
    return { bar, sign: SIGNS[kind], words, times: same.map(({ time }) => time) };
  });
  const ofMistakes = [...grouped(mistakes, ({ bar }) => bar)].map(([bar, same]) => {
    const times = same.map(({ time }) => time).filter((time, at, all) => !at || time - all[at - 1] > 2 * LEAD_IN);
    return { bar, sign: SIGNS.mistakes, words: countOf(same), times };
  });
  return [...ofIncidents, ...ofMistakes].sort((a, b) => a.times[0] - b.times[0]);
}

/** @type {<Each, Key>(list: Each[], keyOf: (each: Each) => Key) => Map<Key, Each[]>} */
function grouped(list, keyOf) {
  const groups = new Map();
  for (const each of list) groups.set(keyOf(each), [...(groups.get(keyOf(each)) ?? []), each]);
  return groups;
}
