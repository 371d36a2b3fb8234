// The pencil's marks on the open score. They are drawn over the page, and the follower never sees them.

import { byId, svg } from "./dom.js";
import { exportWithWords, widthOf } from "./lettering.js";
import { Shape } from "./shapes.js";
import { state, watch } from "./state.js";

const SCALE = 1000; // units across a page

export class Marks {
  /** @type {Shape[]} */
  shapes = [];
  #isWriting = false;
  #drawn = [];

  /** @param {Viewer} viewer */
  constructor(viewer) {
    this.viewer = viewer;
    viewer.on("fill", (section) => this.draw(section));
    watch(["kept", "opening"], () => this.#show());
    byId("marked").onclick = exportWithWords;
  }

  /** @param {boolean} isWriting lines then get room for it */
  set isWriting(isWriting) {
    this.#isWriting = isWriting;
    this.#show();
  }

  /**
   * @param {ParentNode} root
   * @param {Mark} [unfinished] a stroke that is being drawn
   */
  draw(root, unfinished) {
    const shapes = unfinished ? [...this.shapes, this.#shapeOf(unfinished)] : this.shapes;
    for (const layer of /** @type {NodeListOf<SVGElement>} */ (root.querySelectorAll(".marks"))) {
      layer.replaceChildren(...shapes.filter(({ mark }) => mark.page === Number(layer.dataset.page)).map(drawn));
    }
  }

  #show() {
    const [{ stand }, { kept }] = [this.viewer, state];
    if (!stand) return;
    const { id, title } = kept.score;
    Object.assign(byId("marked"), { href: `/library/scores/${id}/marked.pdf`, download: `${title}.pdf` });
    const before = this.#drawn;
    this.#drawn = [stand, String(kept.marks.map((mark) => mark.id))]; // a mark never changes
    this.shapes = kept.marks.filter(({ page }) => stand.score.pages[page]).map((mark) => this.#shapeOf(mark));
    const boxes = this.shapes.flatMap((shape) => shape.boxes);
    if (stand.score.makeRoom(boxes, this.#isWriting)) stand.refit();
    else if (this.#drawn.some((each, at) => each !== before[at])) this.draw(byId("sheet"));
  }

  /** @param {Mark} mark */
  #shapeOf(mark) {
    return new Shape(mark, this.viewer.stand.score.pages[mark.page].aspect, mark.text ? widthOf(mark.text) : 0);
  }
}

/** @param {Shape} shape */
function drawn({ mark, aspect, isWords, centre, size }) {
  /** @type {(point: Point) => Point} */
  const scaled = ([x, y]) => [SCALE * x, SCALE * aspect * y];
  const [[x, y], points] = [scaled(centre), mark.points.map(scaled)];
  if (isWords) return svg("text", { x, y, "font-size": SCALE * size }, mark.text);
  return svg("path", { d: `M${points[0]}L${points.join(" ")}`, "stroke-width": SCALE * size });
}
