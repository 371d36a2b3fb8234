// Correcting a bar that was misread.

import { tryTo } from "./api.js";
import { ask, button, byId } from "./dom.js";

/**
 * @param {Score} score
 * @param {number} number
 * @param {number} x where it was touched, as a fraction of the page
 * @param {(undo: () => unknown) => void} onMade
 */
export function correctBar(score, number, x, onMade) {
  const { has, line, label } = score.bars[number];
  const path = `/library/scores/${score.id}/corrections`;
  const send = (kind, more) => {
    byId("correcting").close();
    const made = tryTo("POST", path, { kind, bar: number, ...more });
    onMade(async () => (await made) !== undefined && tryTo("DELETE", path));
  };
  const sign = (kind, name) => button(`${has(kind) ? "Remove" : "Add"} ${name}`, () => send(kind));
  const renumber = async () => {
    const answer = await ask("This bar's number", label);
    if (answer !== null) send("label", { label: answer });
  };
  byId("corrected").textContent = score.nameOf(number) + (has("doubted") ? ": the reader was unsure here" : "");
  byId("corrections").replaceChildren(
    button("Add a bar line here", () => send("split", { x })),
    ...(line.bars.at(-1).number === number ? [] : [button("Remove the bar line at its end", () => send("join"))]),
    sign("opens_repeat", "a repeat sign at its start"),
    sign("closes_repeat", "a repeat sign at its end"),
    sign("opens_piece", "the start of a piece"),
    button("Change its number", renumber),
  );
  byId("correcting").showModal();
}
