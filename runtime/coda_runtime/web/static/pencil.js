// The pencil's tools: strokes, fingerings, words, the eraser, and correcting what was misread.

import { newId, save } from "./api.js";
import { correctBar } from "./corrections.js";
import { barAt, onPage } from "./cutting.js";
import { ask, byId, targetOf } from "./dom.js";
import { wireGestures } from "./gestures.js";
import { widthOf } from "./lettering.js";
import { clamp } from "./shapes.js";
import { state, watch } from "./state.js";

const MOST_POINTS = 5000;
// Of the page's width. A tap of the eraser takes the nearest mark, and a sweep all that it touches.
const [TAP_REACH, SWEEP_REACH] = [0.02, 0.006];

/** @type {(mark: Mark) => void} */
const put = (mark) => save("PUT", `/library/marks/${mark.id}`, mark);
/** @type {(mark: Mark) => void} */
const remove = (mark) => save("DELETE", `/library/marks/${mark.id}`);

export class Pencil {
  #sheet = byId("sheet");
  #tools = [...byId("tools").querySelectorAll("button")].filter((each) => each.dataset.tool);
  /** @type {(() => unknown)[]} */
  #undoings = [];

  /**
   * @param {Viewer} viewer
   * @param {import("./marks.js").Marks} marks
   */
  constructor(viewer, marks) {
    this.viewer = viewer;
    this.marks = marks;
    watch(["opening"], () => {
      byId("pencil").hidden = !state.opening;
      this.#undoings = [];
      this.#take(null);
    });
    byId("pencil").onclick = () => this.#take(this.#tool ? null : "stroke");
    for (const each of this.#tools) each.onclick = () => this.#take(each.dataset.tool);
    byId("use-here").onclick = () => {
      const { box, line, number } = viewer.stand.score.bars[viewer.stand.bar];
      this.#tap({ page: line.page, point: [(box.left + box.right) / 2, box.top] }, number);
    };
    byId("undo").onclick = () => this.#undoings.pop()?.();
    addEventListener("keydown", (event) => {
      const isUndo = (event.ctrlKey || event.metaKey) && event.key === "z" && !targetOf(event).closest("dialog");
      if (isUndo && this.#tool) this.#undoings.pop()?.();
    });
    wireGestures(this.#sheet, (first) => (this.#tool ? this.#begin(first) : null));
    // Or the click that follows a touch would land in the dialog that the touch has opened.
    this.#sheet.addEventListener("touchend", (event) => this.#tool && event.cancelable && event.preventDefault());
  }

  get #tool() {
    return this.#sheet.dataset.tool;
  }

  /** @param {string | null} tool */
  #take(tool) {
    if (tool) this.#sheet.dataset.tool = tool;
    else delete this.#sheet.dataset.tool;
    byId("tools").hidden = !tool;
    byId("pencil").setAttribute("aria-pressed", String(Boolean(tool)));
    for (const each of this.#tools) each.setAttribute("aria-pressed", String(each.dataset.tool === tool));
    this.marks.isWriting = Boolean(tool);
  }

  /**
   * It goes no further if the page is turned under it.
   * @type {(first: PointerEvent) => Gesture | null}
   */
  #begin(first) {
    const crop = nearestCrop(first);
    if (!crop) return null;
    const start = onPage(crop, first);
    const tapped = (hasMoved) => hasMoved || this.#tap(start, barAt(first));
    if (this.#tool === "stroke") return this.#drawing(crop, start);
    if (this.#tool !== "erase") return { end: () => tapped(false) };
    let from = start.point;
    const move = (event, hasMoved) => {
      if (!hasMoved || !crop.isConnected) return;
      const { point } = onPage(crop, event);
      for (const mark of this.#within(SWEEP_REACH, start.page, from, point)) this.#erase(mark);
      from = point;
    };
    return { move, end: tapped };
  }

  /** @type {(crop: Element, start: Spot) => Gesture} */
  #drawing(crop, { page, point }) {
    const stroke = { id: newId(), score: state.kept.score.id, page, points: [point] };
    this.marks.draw(crop, stroke);
    return {
      move: (event) => {
        if (crop.isConnected && stroke.points.length < MOST_POINTS) stroke.points.push(onPage(crop, event).point);
        this.marks.draw(crop, stroke);
      },
      end: () => this.#add(stroke),
      cancel: () => this.marks.draw(crop),
    };
  }

  /** @type {(spot: Spot, bar: number) => Promise<void>} */
  async #tap({ page, point }, bar) {
    const [tool, [x, y], score] = [this.#tool, point, state.kept.score.id];
    const write = (text, centre) => this.#add({ id: newId(), score, page, points: [[centre, y]], kind: "words", text });
    if (tool === "erase") {
      for (const mark of this.#within(TAP_REACH, page, point, point).slice(0, 1)) this.#erase(mark);
    } else if (tool === "correct") {
      if (bar) correctBar(this.viewer.stand.score, bar, x, (undo) => this.#undoings.push(undo));
    } else if (tool === "words") {
      const text = await ask("Words to write here", "");
      if (text) write(text, clamp(x + widthOf(text) / 2)); // they begin at the tap
    } else if (tool !== "stroke") {
      write(tool, x);
    }
  }

  /**
   * The marks that are so near to the way between two points, the nearest first.
   * @type {(reach: number, page: number, from: Point, to: Point) => Mark[]}
   */
  #within(reach, page, from, to) {
    return this.marks.shapes
      .filter(({ mark }) => mark.page === page)
      .map((shape) => ({ mark: shape.mark, distance: shape.distance(from, to) }))
      .filter(({ distance }) => distance < reach)
      .sort((a, b) => a.distance - b.distance)
      .map(({ mark }) => mark);
  }

  /** @param {Mark} mark */
  #add(mark) {
    put(mark);
    this.#undoings.push(() => remove(mark));
  }

  /** @param {Mark} mark */
  #erase(mark) {
    remove(mark);
    this.#undoings.push(() => put(mark));
  }
}

/**
 * The blank between two lines counts as paper.
 * @param {PointerEvent} event
 */
function nearestCrop(event) {
  const away = (crop) => {
    const { top, bottom } = crop.getBoundingClientRect();
    return Math.max(top - event.clientY, event.clientY - bottom);
  };
  const crops = [...(targetOf(event).closest(".half")?.querySelectorAll(".crop") ?? [])];
  return targetOf(event).closest(".crop") ?? crops.sort((a, b) => away(a) - away(b))[0];
}
