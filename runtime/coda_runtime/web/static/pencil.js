// The pencil's tools: strokes, fingerings, words, the eraser, and correcting what was misread.

import { correctBar } from "./corrections.js";
import { onPage } from "./cutting.js";
import { ask, byId } from "./dom.js";

const MOST_POINTS = 5000;

const rounded = ({ x, y }) => [x, y].map((value) => Math.min(Math.max(Math.round(1e4 * value) / 1e4, 0), 1));

/** `current()` gives `{ stand, marks }`. */
export function wirePencil(current) {
  const sheet = byId("sheet");
  const tools = [...byId("tools").querySelectorAll("[data-tool]")];
  const take = (tool) => {
    if (tool) sheet.dataset.tool = tool;
    else delete sheet.dataset.tool;
    byId("tools").hidden = !tool;
    byId("pencil").setAttribute("aria-pressed", Boolean(tool));
    for (const each of tools) each.setAttribute("aria-pressed", each.dataset.tool === tool);
  };
  byId("pencil").onclick = () => take(sheet.dataset.tool ? null : "stroke");
  byId("undo").onclick = () => current().marks.undo();
  addEventListener("keydown", (event) => {
    const isUndo = (event.ctrlKey || event.metaKey) && event.key === "z" && !event.target.closest("dialog");
    if (isUndo && sheet.dataset.tool) current().marks.undo();
  });

  const useAt = async (place, bar) => {
    const { tool } = sheet.dataset;
    if (tool === "correct") return bar && correctBar(current().stand, bar, place.x);
    const text = tool === "words" ? await ask("Words to write here", "") : /^[1-5]$/.test(tool) && tool;
    if (text) current().marks.add({ page: place.page, points: [rounded(place)], kind: "words", text });
  };
  for (const each of tools) each.onclick = () => take(each.dataset.tool);
  byId("use-here").onclick = () => {
    const { stand, marks } = current();
    const { box, line } = stand.score.bars[stand.bar];
    const place = { page: line.page, x: (box.left + box.right) / 2, y: box.top };
    if (sheet.dataset.tool === "erase") marks.eraseAt(place);
    else useAt(place, stand.bar);
  };
  sheet.addEventListener("click", (event) => {
    const crop = event.target.closest(".crop");
    if (crop && sheet.dataset.tool) useAt(onPage(crop, event), Number(event.target.dataset.bar));
  });
  sheet.addEventListener("pointerdown", (event) => {
    const crop = event.target.closest(".crop");
    if (crop && event.isPrimary && ["stroke", "erase"].includes(sheet.dataset.tool)) drag(crop, event, current().marks);
  });
}

/** It ends if the page is turned under it. Other pointers, such as a resting hand, are passed over. */
function drag(crop, first, marks) {
  const erases = byId("sheet").dataset.tool === "erase";
  const stroke = { page: onPage(crop, first).page, points: [] };
  const ended = new AbortController();
  const move = (event) => {
    if (event.pointerId !== first.pointerId || !crop.isConnected) return;
    if (erases) return marks.eraseAt(onPage(crop, event));
    if (stroke.points.length < MOST_POINTS) stroke.points.push(rounded(onPage(crop, event)));
    marks.draw(crop, stroke);
  };
  const end = (event) => {
    if (event.pointerId !== first.pointerId) return;
    ended.abort();
    if (!erases) marks.add(stroke);
  };
  addEventListener("pointermove", move, { signal: ended.signal });
  for (const type of ["pointerup", "pointercancel"]) addEventListener(type, end, { signal: ended.signal });
  move(first);
}
