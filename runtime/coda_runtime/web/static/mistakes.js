// Wrong and missed notes, marked where they are printed.

import { buttonsOf, placed } from "./cutting.js";
import { byId, element } from "./dom.js";
import { wireSetting } from "./menu.js";
import { settings } from "./settings.js";
import { state, watch } from "./state.js";

const VERDICTS = ["wrong", "missed"];
const NAMES = ["C", "C♯", "D", "E♭", "E", "F", "F♯", "G", "A♭", "A", "B♭", "B"];
const SAME_TIME_THROUGH = 2; // seconds before entering a bar, within which a mistake in it belongs to this time

/** @type {(pitch: number) => string} */
const nameOf = (pitch) => `${NAMES[pitch % 12]}${Math.floor(pitch / 12) - 1}`;

/**
 * A note that went wrong more than once is marked once.
 * @param {ParentNode} root
 * @param {Score} score
 * @param {Mistake[]} mistakes
 */
export function markMistakes(root, score, mistakes) {
  for (const old of root.querySelectorAll(".mistake")) old.remove();
  const byNote = new Map(mistakes.map((each) => [`${each.bar} ${each.x} ${each.y}`, each]));
  for (const { verdict, bar, x, y, pitch, played } of byNote.values()) {
    const title =
      verdict === "wrong" ? `${nameOf(played)} was played for ${nameOf(pitch)}` : `${nameOf(pitch)} was missed`;
    for (const button of buttonsOf(root, bar)) {
      const mark = element("i", { className: `mistake ${verdict}`, title });
      button.append(placed(mark, { left: x, right: x, top: y, bottom: y }, score.bars[bar].box));
    }
  }
}

/**
 * Such as "2 wrong, 1 missed".
 * @param {Mistake[]} mistakes
 */
export function countOf(mistakes) {
  const counts = VERDICTS.map((kind) => [mistakes.filter(({ verdict }) => verdict === kind).length, kind]);
  return counts.flatMap(([count, kind]) => (count ? [`${count} ${kind}`] : [])).join(", ");
}

/** Those of the take that is being played. A bar's are wiped when it is played again. */
export class LiveMistakes {
  /** @type {Mistake[]} */
  #all = [];
  #bar = 0;
  #time = 0;

  /** @param {Viewer} viewer */
  constructor(viewer) {
    this.viewer = viewer;
    wireSetting("mistakes", () => this.#draw());
    viewer.on("fill", (section) => this.#all.length && this.#draw(section));
    watch(["scene"], () => this.#keep([]));
  }

  /** @param {Mistake[]} notes that were just settled, with any verdict */
  add(notes) {
    const mistakes = notes.filter(({ verdict }) => VERDICTS.includes(verdict));
    this.#keep([...this.#all, ...mistakes.map((each) => ({ ...each, time: each.time ?? this.#time }))]);
  }

  /** @param {Position} position */
  pass({ time }) {
    const { bar } = this.viewer.stand;
    if (bar !== this.#bar)
      this.#keep(this.#all.filter((each) => each.bar !== bar || each.time > time - SAME_TIME_THROUGH));
    [this.#bar, this.#time] = [bar, time];
  }

  #keep(mistakes) {
    const hasChanged = mistakes.length !== this.#all.length;
    this.#all = mistakes;
    if (hasChanged) this.#draw();
  }

  #draw(root = byId("sheet")) {
    const { stand } = this.viewer;
    if (stand && !state.isReplaying) markMistakes(root, stand.score, settings.mistakes ? this.#all : []);
  }
}
