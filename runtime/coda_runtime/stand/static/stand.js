// One score on the stand: positions in; turns, the cursor and the status out.

import { byId } from "./dom.js";
import { Score } from "./score.js";
import { Settler } from "./settler.js";
import { Sheet } from "./sheet.js";
import { showPlace } from "./status.js";
import { Turner } from "./turner.js";

export class Stand {
  #settler;
  #pointed; // the arguments of the last `sheet.point`

  /** `described` is the `score` of a scene message. */
  constructor(described, onTap) {
    this.score = new Score(described);
    this.sheet = new Sheet(this.score, onTap);
    this.turner = new Turner(this.score, (lines) => this.sheet.fits(lines));
    const pages = Object.keys(described.pages).map((page) => new Option(`Page ${page}`, page));
    byId("pages").replaceChildren(new Option("Go to", ""), ...pages);
    byId("pages").onchange = ({ target }) => {
      this.#leafTo(Number(target.value));
      target.value = "";
      target.blur();
    };
    this.goTo(described.start_bar);
  }

  /** The bar that the player is surely in. */
  get bar() {
    return this.#settler.bar;
  }

  /** For a place that is certain, such as one that was tapped. */
  goTo(bar, x) {
    this.#settler = new Settler(this.score, bar);
    this.#pointed = [bar, x, true];
    this.turner.jump(bar);
    this.#draw();
  }

  follow(position) {
    const move = this.#settler.hear(position);
    // While lost, the cursor stays where it was: a guess that darts about would pull the eye.
    const isLost = position.state === "lost";
    this.#pointed = isLost ? [...this.#pointed.slice(0, 2), false] : [position.bar, position.x, true];
    if (move === "step") this.turner.step(this.bar);
    if (move === "jump") this.turner.jump(this.bar);
    if (move) this.#draw();
    else this.#point();
  }

  turn(direction) {
    this.turner.turn(direction);
    this.#draw();
  }

  resume() {
    this.turner.resume();
    this.#draw();
  }

  refit() {
    this.sheet.measure();
    this.turner.refit();
    this.#draw();
  }

  #leafTo(page) {
    this.turner.leafTo(this.score.lines.find((line) => line.page === page).index);
    this.#draw();
  }

  #draw() {
    this.sheet.draw(this.turner);
    byId("resume").hidden = !this.turner.isHeld;
    this.#point();
  }

  #point() {
    const [bar] = this.#pointed;
    this.sheet.point(...this.#pointed);
    showPlace(bar, this.score.bars[bar].line.page);
  }
}
