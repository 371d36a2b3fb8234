// One score on the stand: positions in; turns, the cursor and the status out.

import { byId } from "./dom.js";
import { Score } from "./score.js";
import { settings } from "./settings.js";
import { Settler } from "./settler.js";
import { Sheet } from "./sheet.js";
import { showHolding, showPlace } from "./status.js";
import { TURNERS } from "./turner.js";

const JUST_TURNED_MS = 2500; // a press so soon after an automatic turn was meant for that turn

/** Its events: "fill" when a part is drawn anew, with that part as `detail`; and "bar" when `bar` changes. */
export class Stand extends EventTarget {
  #settler;
  #pointed; // the bar, x, and whether that is sure
  #turnedAt = -Infinity;
  #view = null; // in place of the chosen one

  /** `described` is the `score` of a scene message. */
  constructor(described, bar) {
    super();
    this.score = new Score(described);
    this.sheet = new Sheet(this.score, (detail) => this.dispatchEvent(new CustomEvent("fill", { detail })));
    const pages = Object.keys(described.pages).map((page) => new Option(`Page ${page}`, page));
    byId("pages").replaceChildren(new Option("Go to", ""), ...pages);
    byId("pages").onchange = ({ target }) => {
      this.turner.leafTo(this.score.linesOn(Number(target.value))[0]);
      this.#draw();
      target.value = "";
      target.blur();
    };
    this.#settler = new Settler(this.score, bar);
    this.#pointed = [bar, undefined, true];
    this.refit();
  }

  /** The bar that the player is surely in. */
  get bar() {
    return this.#settler.bar;
  }

  /** For a place that is certain, such as one that was tapped. */
  goTo(bar, x) {
    this.#settler = new Settler(this.score, bar);
    this.#pointed = [bar, x, true];
    this.resume();
    this.dispatchEvent(new Event("bar"));
  }

  follow(position) {
    const [before, shown] = [this.bar, String(this.turner.parts)];
    const move = this.#settler.hear(position);
    // While lost, the cursor stays where it was: a guess that darts about would pull the eye.
    const isLost = position.state === "lost";
    this.#pointed = isLost ? [...this.#pointed.slice(0, 2), false] : [position.bar, position.x, true];
    showHolding(this.#settler.isUnsure && !settings.manual);
    if (move && !settings.manual) {
      const last = Math.max(...this.turner.shown);
      this.turner.step(...this.#lines());
      if (move === "jump") this.turner.resume();
      if (String(this.turner.parts) !== shown && Math.max(...this.turner.shown) !== last)
        this.#turnedAt = performance.now();
      this.#draw();
    } else {
      this.#point();
    }
    if (this.bar !== before) this.dispatchEvent(new Event("bar"));
  }

  /** Returns false if there was nothing to turn to. */
  turn(direction) {
    const wasJustTurned = direction > 0 && performance.now() - this.#turnedAt < JUST_TURNED_MS;
    this.#turnedAt = -Infinity;
    if (wasJustTurned) return true;
    const turned = this.turner.turn(direction);
    this.#draw();
    return turned;
  }

  /** After a hand has scrolled the column. */
  scrolled() {
    this.turner.leafTo(this.sheet.topLine());
    this.#draw(true);
  }

  resume() {
    [this.turner.line, this.turner.ahead] = this.#lines();
    this.turner.resume();
    this.#draw();
  }

  /** Null gives the chosen view back. */
  insistOn(view) {
    this.#view = view;
    this.refit();
  }

  refit() {
    const view = this.#view ?? (settings.view in TURNERS ? settings.view : "halves");
    const isNewView = view !== this.sheet.view;
    this.sheet.measure(view);
    if (isNewView) this.turner = new TURNERS[view](this.score, (...room) => this.sheet.fits(...room));
    if (isNewView || !settings.manual) [this.turner.line, this.turner.ahead] = this.#lines();
    this.turner.refit();
    this.#draw();
  }

  #lines() {
    return [this.score.lineOf(this.bar), this.#settler.entries.map((bar) => this.score.lineOf(bar))];
  }

  #draw(isByHand) {
    const isLed = !this.turner.isHeld && !settings.manual;
    this.sheet.line = this.score.lineOf(this.bar);
    this.sheet.draw(this.turner, isLed ? this.#settler.entries : [], isByHand);
    byId("resume").hidden = !this.turner.isHeld || settings.manual;
    this.#point();
  }

  #point() {
    const [bar] = this.#pointed;
    this.sheet.point(...this.#pointed, !this.turner.isHeld && !settings.manual);
    showPlace(this.score.nameOf(bar), this.score.bars[bar].line.page);
  }
}
