// Choosing a hand, and looping from bar to bar. The server says what is in force, so that all pages agree.

import { buttonsOf } from "./cutting.js";
import { byId } from "./dom.js";
import { findBar } from "./menu.js";
import { practiceOf, state, update, watch } from "./state.js";

const HANDS = ["Right hand", "Left hand"];
const LOOP_MARKS = ["loop-start", "loop-end"];

/**
 * One for each staff, whose value is its number.
 * @param {Score} score
 */
export function staffOptions({ staves }) {
  const names = staves === 2 ? HANDS : Array.from({ length: staves > 1 ? staves : 0 }, (_, at) => `Staff ${at + 1}`);
  return names.map((name, at) => new Option(name, String(at + 1)));
}

export class Practice {
  #isUnsent = false;

  /**
   * @param {Viewer} viewer
   * @param {(message: object) => boolean} send tells the follower, if it can
   */
  constructor(viewer, send) {
    this.viewer = viewer;
    this.send = send;
    const hand = byId("hand");
    viewer.on("stand", () => {
      if (viewer.stand) hand.replaceChildren(new Option("Whatever is heard", ""), ...staffOptions(viewer.stand.score));
      this.#show();
    });
    viewer.on("fill", () => this.#show());
    watch(["practice"], () => this.#show());
    hand.onchange = () => this.#choose({ staves: hand.value ? [Number(hand.value)] : null });
    byId("looping").onclick = () => this.#choose({ loop: null });
    byId("loop").onsubmit = (event) => {
      event.preventDefault();
      byId("menu").close();
      const loop = [byId("loop-from"), byId("loop-to")].map(({ value }) => findBar(viewer.stand, value));
      if (!loop.every(Boolean)) return;
      this.#choose({ loop: loop.sort((a, b) => a - b) });
      viewer.tap(loop[0]);
    };
  }

  /**
   * A server that has been away is told what was chosen for this score.
   * @param {State["practice"] & { is_chosen: boolean }} message
   */
  hear({ score, staves, loop, is_chosen }) {
    const own = practiceOf(state, score);
    const isNews = score && own === state.practice && (this.#isUnsent || (!is_chosen && (own.staves || own.loop)));
    this.#isUnsent = false;
    if (isNews) this.send({ type: "practise", staves: own.staves, loop: own.loop });
    else update({ practice: { score, staves, loop } });
  }

  #choose(change) {
    const practice = { ...practiceOf(state, this.viewer.stand.score.id), ...change };
    this.#isUnsent = !this.send({ type: "practise", staves: practice.staves, loop: practice.loop });
    update({ practice });
  }

  #show() {
    const { stand } = this.viewer;
    const chosen = practiceOf(state, stand?.score.id);
    const loop = chosen.loop?.every((bar) => stand.score.bars[bar]) ? chosen.loop : null;
    const labels = loop?.map((bar) => stand.score.bars[bar].label);
    if (stand) stand.loop = loop;
    byId("hand").value = String(chosen.staves?.[0] ?? "");
    Object.assign(byId("looping"), { hidden: !loop, textContent: `End loop ${labels?.join("–")}` });
    LOOP_MARKS.forEach((name, at) => {
      for (const each of byId("sheet").querySelectorAll(`.${name}`)) each.classList.remove(name);
      for (const each of loop ? buttonsOf(byId("sheet"), loop[at]) : []) each.classList.add(name);
    });
  }
}
