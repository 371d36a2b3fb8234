// The pencil's marks on the open score. They are drawn over the page, and the follower never sees them.

import { newId, save, withUnsaved } from "./api.js";
import { byId, svg } from "./dom.js";

const PATH = "/library/marks";
const SCALE = 1000; // units across a page; strokes are 2 wide and letters 22 high, as in marked_pdf.py
const REACH = 0.015; // of the page, within which the eraser takes a mark

export class Marks {
  #all = [];
  #undo = [];

  constructor(stand) {
    this.score = stand.score;
    stand.addEventListener("fill", ({ detail }) => this.draw(detail));
  }

  load(marks) {
    this.#all = withUnsaved(marks, PATH, this.score.id);
    this.draw();
  }

  add(fields) {
    const mark = { id: newId(), score: this.score.id, ...fields };
    this.#put(mark);
    this.#undo.push(() => this.#remove(mark));
  }

  eraseAt({ page, x, y }) {
    const isNear = ({ points, text = "" }) =>
      points.some(
        (point) => Math.hypot(Math.max(Math.abs(point[0] - x) - 0.005 * text.length, 0), point[1] - y) < REACH,
      );
    for (const mark of this.#all.filter((each) => each.page === page && isNear(each))) {
      this.#remove(mark);
      this.#undo.push(() => this.#put(mark));
    }
  }

  undo() {
    this.#undo.pop()?.();
  }

  /** `unfinished` is a stroke that is being drawn. */
  draw(root = byId("sheet"), unfinished = null) {
    for (const layer of root.querySelectorAll(unfinished ? `.marks[data-page="${unfinished.page}"]` : ".marks")) {
      const page = Number(layer.dataset.page);
      const own = [...this.#all, unfinished].filter((mark) => mark?.page === page);
      layer.replaceChildren(...own.map((mark) => shape(mark, this.score.pages[page].aspect)));
    }
  }

  #put(mark) {
    this.#all.push(mark);
    save("PUT", `${PATH}/${mark.id}`, mark);
    this.draw();
  }

  #remove(mark) {
    this.#all = this.#all.filter((each) => each.id !== mark.id);
    save("DELETE", `${PATH}/${mark.id}`);
    this.draw();
  }
}

function shape({ kind, points, text }, aspect) {
  const scaled = points.map(([x, y]) => [SCALE * x, SCALE * aspect * y]);
  if (kind === "words") return svg("text", { x: scaled[0][0], y: scaled[0][1] }, text);
  return svg("path", { d: `M${scaled[0]}L${scaled.join(" ")}` });
}
