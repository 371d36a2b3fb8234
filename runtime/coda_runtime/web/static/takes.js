// The open score's takes: listing them, and choosing those that the report shows.

import { save, tryTo } from "./api.js";
import { ask, button, byId, clock, date, element, row } from "./dom.js";
import { shownOf, state, update, watch } from "./state.js";
import { say, unsay } from "./status.js";

const PREPARING = "The report is being made.";

export class Takes {
  #isExpected = false; // this page has ended a take, and will show its report

  constructor() {
    byId("end-review").onclick = () => update({ review: null });
    watch(["kept", "review"], () => {
      byId("end-review").hidden = !state.review;
      byId("takes").replaceChildren(...(state.kept?.takes.map((take) => this.#listed(take)).reverse() ?? []));
    });
    watch(["scene"], () => {
      if (state.scene?.mode === "live") update({ review: null });
      else if (this.#isExpected) say("info", PREPARING);
    });
    watch(["opening"], () => (this.#isExpected = false));
  }

  expect() {
    this.#isExpected = true;
  }

  /** @param {{ id: string | null, score: string }} take whose id is null if it was not kept */
  onEnded({ id, score }) {
    const isWanted = this.#isExpected && score === state.kept?.score.id && shownOf(state).mode !== "live";
    this.#isExpected = false;
    unsay(PREPARING);
    if (isWanted && id) this.#review(id, []);
    else if (isWanted) say("info", "Too little was recognised to keep as a take.");
  }

  /** @type {(id: string, others: string[]) => Promise<void>} */
  async #review(id, others) {
    if (shownOf(state).mode === "live") return say("info", "Stop listening first.");
    const { opening } = state;
    const [own, ...compared] = await Promise.all([id, ...others].map(fetched));
    if (opening !== state.opening || ![own, ...compared].every(({ track }) => track)) return;
    byId("menu").close();
    update({ review: { ...own, others: compared }, isHome: false });
  }

  /** With the take in the report, or else with the latest. */
  #compare(id, isWanted) {
    const others = state.review?.others.map((each) => each.id).filter((each) => each !== id) ?? [];
    const own = state.review?.id ?? state.kept.takes.findLast((each) => each.id !== id).id;
    this.#review(own, isWanted ? [...others, id] : others);
  }

  /** @param {Take} take */
  #listed({ id, name, ended, seconds }) {
    const { kept, review } = state;
    const path = `/library/takes/${id}`;
    const show = button(name, () => this.#review(id, []));
    show.append(element("small", {}, ` ${date(ended)} · ${clock(seconds)} long`));
    const box = element("input", {
      type: "checkbox",
      ariaLabel: `Compare with ${name}`,
      checked: Boolean(review?.others.some((each) => each.id === id)),
      disabled: kept.takes.length < 2 || id === review?.id,
      onchange: () => this.#compare(id, box.checked),
    });
    const rename = async () => {
      const answer = await ask("The take's name", name);
      if (answer) save("PATCH", path, { name: answer });
    };
    const remove = async () => (await ask(`Delete the take “${name}”?`)) !== null && tryTo("DELETE", path);
    return row(
      show,
      element("label", {}, box, "Compare"),
      button("Rename", rename, `Rename the take ${name}`),
      button("Delete", remove, `Delete the take ${name}`),
    );
  }
}

/** @param {string} id */
async function fetched(id) {
  const name = state.kept.takes.find((take) => take.id === id)?.name ?? "";
  return { id, name, track: await tryTo("GET", `/library/takes/${id}`) };
}
