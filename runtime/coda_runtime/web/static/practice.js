// Choosing a hand, and looping from bar to bar.

import { byId } from "./dom.js";
import { findBar } from "./menu.js";
import { session } from "./settings.js";

const HANDS = ["Right hand", "Left hand"];

export class Practice {
  #chosen = { staves: null, loop: null };

  /** `send(message)` tells the follower. */
  constructor(viewer, send) {
    Object.assign(this, { viewer, send });
    viewer.addEventListener("stand", ({ detail: stand }) => stand && this.#offer(stand));
    byId("hand").onchange = ({ target }) => this.#choose({ staves: target.value ? [Number(target.value)] : null });
    byId("loop").onsubmit = (event) => {
      event.preventDefault();
      const loop = ["loop-from", "loop-to"].map((id) => findBar(viewer.stand, byId(id).value));
      byId("menu").close();
      if (!loop.every(Boolean)) return;
      this.#choose({ loop: loop.sort((a, b) => a - b) });
      viewer.tap(loop[0]);
    };
    byId("looping").onclick = () => this.#choose({ loop: null });
  }

  /** To a follower that may not know, as after a reconnection. */
  repeat() {
    if (this.#chosen.staves || this.#chosen.loop) this.send({ type: "practise", ...this.#chosen });
  }

  #offer(stand) {
    const { staves, id, bars } = stand.score;
    const names = staves === 2 ? HANDS : Array.from({ length: staves > 1 ? staves : 0 }, (_, at) => `Staff ${at + 1}`);
    byId("hand").replaceChildren(
      new Option("Whatever is heard", ""),
      ...names.map((name, at) => new Option(name, at + 1)),
    );
    const [key, chosen] = session.get("practice", []);
    this.#chosen = id && key === `${id} ${bars.length}` ? chosen : { staves: null, loop: null };
    stand.addEventListener("fill", () => this.#show());
    this.#show();
  }

  #choose(change) {
    const { id, bars } = this.viewer.stand.score;
    Object.assign(this.#chosen, change);
    session.set("practice", [`${id} ${bars.length}`, this.#chosen]);
    this.send({ type: "practise", ...this.#chosen });
    this.#show();
  }

  #show() {
    const { staves, loop } = this.#chosen;
    const [first, last] = loop?.map((bar) => this.viewer.stand.score.bars[bar].label) ?? [];
    byId("hand").value = staves?.[0] ?? "";
    Object.assign(byId("looping"), { hidden: !loop, textContent: `End loop ${first}–${last}` });
    for (const each of document.querySelectorAll(".loop-start, .loop-end"))
      each.classList.remove("loop-start", "loop-end");
    loop?.forEach((bar, at) => {
      for (const each of document.querySelectorAll(`[data-bar="${bar}"]`))
        each.classList.add(at ? "loop-end" : "loop-start");
    });
  }
}
