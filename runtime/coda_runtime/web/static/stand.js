// One score on the stand: its place, drawn on the sheet and named in the status bar.

import { byId } from "./dom.js";
import { Emitter } from "./emitter.js";
import { Place } from "./place.js";
import { settings } from "./settings.js";
import { Sheet } from "./sheet.js";
import { showHolding, showPlace } from "./status.js";
import { TURNERS } from "./turner.js";

/**
 * It tells of each part that is drawn anew, and when its `bar` changes.
 * @extends {Emitter<{ fill: HTMLElement, bar: number }>}
 */
export class Stand extends Emitter {
  #place;
  #told; // the bar of the last event
  /** @type {View | null} */
  #view = null; // in place of the chosen one

  /**
   * @param {Score} score
   * @param {number} bar
   * @param {{ isFollowed: boolean, isOnePiece?: boolean, atEnd?: boolean }} options
   */
  constructor(score, bar, options) {
    super();
    this.score = score;
    this.sheet = new Sheet(score, (section) => this.tell("fill", section));
    this.#place = new Place(score, bar, options);
    this.#layOut();
    if (options.atEnd) this.#place.goToEnd();
    this.#draw();
  }

  get bar() {
    return this.#place.bar;
  }

  /** @param {boolean} isFollowed */
  set isFollowed(isFollowed) {
    this.#place.isFollowed = isFollowed;
    this.#draw();
  }

  /** @param {number[] | null} loop its first and last bar */
  set loop(loop) {
    this.#place.loop = loop;
  }

  /** @type {Place["goTo"]} */
  goTo(bar, x) {
    this.#place.goTo(bar, x);
    this.#draw();
  }

  /** @param {number} page */
  goToPage(page) {
    this.#place.leafTo(this.score.linesOn(page)[0].index);
    this.#draw();
  }

  /** @param {Position} position */
  follow(position) {
    if (this.#place.follow(position, performance.now())) this.#draw();
    else this.#point();
  }

  /**
   * Returns false if there was nothing to turn to.
   * @param {number} direction
   */
  turn(direction) {
    const turned = this.#place.turn(direction, performance.now());
    this.#draw();
    return turned;
  }

  /** After a hand has scrolled the first part. */
  scrolled() {
    this.#place.leafTo(this.sheet.topLine());
    this.#draw(true);
  }

  resume() {
    this.#place.isManual = settings.manual;
    this.#place.resume();
    this.#draw();
  }

  /** @param {View | null} view null gives the chosen one back */
  insistOn(view) {
    this.#view = view;
    this.refit();
  }

  /** After a change of size, of a setting or of the crops. */
  refit() {
    this.#layOut();
    this.#draw();
  }

  #layOut() {
    const view = this.#view ?? (settings.view in TURNERS ? settings.view : "halves");
    this.score.trims = settings.trim;
    this.#place.isManual = settings.manual;
    this.sheet.measure(view);
    this.#place.layOut(view, (lines, besideOthers) => this.sheet.fits(lines, besideOthers));
  }

  #draw(isByHand = false) {
    const { turner, isLed, isManual, entries, playedLine } = this.#place;
    this.sheet.draw(turner, playedLine, isLed ? entries : [], isByHand);
    byId("resume").hidden = !turner.isHeld || isManual;
    this.#point();
  }

  #point() {
    const { bar, cursor, isLed, isUnsure } = this.#place;
    const named = isLed ? cursor.bar : bar;
    this.sheet.point(cursor, isLed);
    showHolding(isUnsure);
    showPlace(this.score.nameOf(named), this.score.bars[named].line.page);
    const hasMoved = bar !== this.#told;
    this.#told = bar;
    if (hasMoved) this.tell("bar", bar);
  }
}
