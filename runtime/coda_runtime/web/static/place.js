// The one place in the score: the follower's bar while that is in view, and otherwise where a hand has turned to.

import { Settler } from "./settler.js";
import { TURNERS } from "./turner.js";

const JUST_TURNED_MS = 2500; // a press so soon after an automatic turn was meant for that turn
const OVERRUN_SECONDS = 2.5; // for which the follower may run on past a loop, before it hears the return
const OVERRUN_BARS = 2;

export class Place {
  /** @type {import("./turner.js").Turner} */
  turner = null;
  /** @type {{ bar: number, x?: number, isSure: boolean }} */
  cursor;
  /** @type {number[] | null} */
  loop = null;
  isManual = false; // only a hand turns
  #isFollowed; // positions are coming, so a hand's turn only looks away from them
  #isOnePiece;
  #settler;
  #turnedAt = -Infinity;
  #overranAt = null;

  /**
   * @param {Score} score
   * @param {number} bar
   * @param {{ isFollowed?: boolean, isOnePiece?: boolean }} options with `isOnePiece`, turning ends with the piece
   */
  constructor(score, bar, { isFollowed = false, isOnePiece = false } = {}) {
    this.score = score;
    this.#isFollowed = isFollowed;
    this.#isOnePiece = isOnePiece;
    this.#settler = new Settler(score, bar);
    this.cursor = { bar, isSure: true };
    if (isOnePiece) score.confineTo(bar);
  }

  get bar() {
    const lines = this.turner?.parts[this.turner.active];
    return !lines || lines.includes(this.playedLine) ? this.#settler.bar : this.score.firstBarOf(lines[0]);
  }

  get playedLine() {
    return this.score.lineOf(this.#settler.bar);
  }

  /** Whether the screen goes with the follower. */
  get isLed() {
    return !this.turner.isHeld && !this.isManual;
  }

  get isUnsure() {
    return this.#isFollowed && this.#settler.isUnsure && !this.isManual;
  }

  /** The bars at which other lines may be entered next. */
  get entries() {
    return this.#settler.entries.filter((bar) => this.score.bars[bar] && this.score.has(this.score.lineOf(bar)));
  }

  /** @param {boolean} isFollowed when it ends, the place stays where the screen is */
  set isFollowed(isFollowed) {
    if (this.#isFollowed && !isFollowed) this.#restAt(this.bar);
    this.#isFollowed = isFollowed;
  }

  /**
   * Call it first, and whenever the view or the room in it has changed.
   * @param {View} view
   * @param {Fits} fits
   */
  layOut(view, fits) {
    const [line, wasLed] = [this.score.lineOf(this.bar), !this.turner?.isHeld];
    this.turner = new TURNERS[view](this.score, fits);
    this.#tellTurner();
    this.turner.openAt(line);
    if (!wasLed) this.turner.leafTo(line);
    else if (this.#isFollowed && !this.isManual) this.turner.resume();
  }

  /**
   * For a place that is certain, such as one that was tapped.
   * @param {number} bar
   * @param {number} [x]
   */
  goTo(bar, x) {
    this.#restAt(bar, x);
    this.resume();
  }

  /** Back to the follower. */
  resume() {
    this.#tellTurner();
    this.turner.resume();
  }

  /**
   * Returns whether the screen may have changed.
   * @param {Position} heard
   * @param {number} now in ms
   */
  follow(heard, now) {
    const position = this.#withinLoop(heard);
    const move = this.#settler.hear(position);
    // While lost, the cursor stays where it was: a guess that darts about would pull the eye.
    const { bar, x } = position.state === "lost" ? this.cursor : position;
    this.cursor = { bar, x, isSure: position.state !== "lost" };
    if (!move || this.isManual) return false;
    const furthest = Math.max(...this.turner.shown);
    this.#confine();
    this.turner.step(this.playedLine, this.#linesAhead());
    if (move === "jump") this.turner.resume();
    if (Math.max(...this.turner.shown) !== furthest) this.#turnedAt = now;
    return true;
  }

  /**
   * By hand. Returns false if there was nothing to turn to.
   * @param {number} direction
   * @param {number} now in ms
   */
  turn(direction, now) {
    const wasJustTurned = direction > 0 && now - this.#turnedAt < JUST_TURNED_MS;
    this.#turnedAt = -Infinity;
    if (wasJustTurned) return true;
    if (!this.turner.turn(direction)) return false;
    this.#comeTo(this.turner.parts[this.turner.active][0]);
    return true;
  }

  /** @param {number} line to which a hand has gone */
  leafTo(line) {
    this.#confine(line);
    this.turner.leafTo(line);
    this.#comeTo(line);
  }

  /** To the last lines that can be turned to. */
  goToEnd() {
    const [line] = this.turner.run(this.score.last, -1);
    this.turner.openAt(line);
    this.#restAt(this.score.firstBarOf(line));
  }

  #comeTo(line) {
    if (!this.#isFollowed) this.#restAt(this.score.firstBarOf(line));
  }

  #restAt(bar, x) {
    this.#settler = new Settler(this.score, bar);
    this.cursor = { bar, x, isSure: true };
    this.#turnedAt = -Infinity;
    this.#confine();
    this.#tellTurner();
    this.turner.release();
  }

  #confine(line = this.playedLine) {
    if (this.#isOnePiece && !this.score.has(line)) this.score.confineTo(this.score.firstBarOf(line));
  }

  #tellTurner() {
    [this.turner.line, this.turner.ahead] = [this.playedLine, this.#linesAhead()];
  }

  #linesAhead() {
    return this.entries.map((bar) => this.score.lineOf(bar));
  }

  /**
   * The player has said that they will go round, so the first notes past a loop are taken for its start.
   * @param {Position} position
   */
  #withinLoop(position) {
    const [first, last] = this.loop ?? [];
    const wasInLoop = first <= this.#settler.bar && this.#settler.bar <= last;
    const isPast = wasInLoop && last < position.bar && position.bar <= last + OVERRUN_BARS;
    this.#overranAt = isPast ? (this.#overranAt ?? position.time) : null;
    if (!isPast || position.time - this.#overranAt > OVERRUN_SECONDS) return position;
    return { ...position, bar: first, x: undefined, ahead: undefined };
  }
}
