// Which bar the player is surely in. Pages turn on this, and never on a single position.

const STAY = 0.2; // seconds in a bar before it counts
const NEARBY = 4; // bars ahead; as far as a second ending may lie
const PROOF = 0.7; // seconds of confident following before a jump is believed
const SURE = 0.7; // confidences
const LIKELY = 0.3;
const DOUBT = 1.5; // seconds without a likely place, after which the player is told
const LONGEST_FRAME = 0.1; // seconds

export class Settler {
  /** @type {number[]} */
  entries = []; // the bars at which other lines may be entered from `bar`, the likeliest first
  /** @type {Position | null} */
  #previous = null;
  #stay = 0; // seconds in the previous position's bar
  #proof = 0; // seconds of confident following since the position last leapt
  #doubt = 0;

  /**
   * @param {Score} score
   * @param {number} bar
   */
  constructor(score, bar) {
    this.score = score;
    this.bar = bar;
    this.entries = this.#onward();
  }

  get isUnsure() {
    return this.#doubt >= DOUBT;
  }

  /**
   * Returns "step" or "jump" if `bar` or `entries` changed, and otherwise null.
   * @param {Position} position
   */
  hear(position) {
    const move = this.#move(position);
    if (position.bar !== this.bar || position.state === "lost") return move;
    const entries = position.ahead ?? this.#onward();
    const changed = String(entries) !== String(this.entries);
    this.entries = entries;
    return move ?? (changed ? "step" : null);
  }

  /** @param {Position} position */
  #move(position) {
    const { state, bar, confidence, time } = position;
    const previous = this.#previous ?? position;
    const seconds = Math.min(Math.max(time - previous.time, 0), LONGEST_FRAME);
    this.#previous = position;
    const isUnlikely = state === "lost" || (state === "tracking" && confidence < LIKELY);
    this.#doubt = state === "lost" ? DOUBT : isUnlikely ? this.#doubt + seconds : 0;
    if (state === "waiting") return this.#settle(bar, "jump"); // the start, which is certain
    if (state === "lost" || bar !== previous.bar) this.#stay = 0;
    if (state === "lost" || bar < previous.bar || bar > previous.bar + 1) this.#proof = 0;
    if (isUnlikely || confidence < LIKELY) return null;

    this.#stay += seconds;
    if (state !== "break") this.#proof += seconds * Math.min(confidence / SURE, 1) ** 2;
    if (this.#stay < STAY) return null;
    if (this.#isExpected(bar)) return this.#settle(bar, "step");
    return this.#proof >= PROOF ? this.#settle(bar, "jump") : null;
  }

  #isExpected(bar) {
    const soonAfter = (earlier, most) => earlier <= bar && bar <= earlier + most;
    const isInSameLine = this.score.lineOf(bar) === this.score.lineOf(this.bar);
    return isInSameLine || soonAfter(this.bar, NEARBY) || this.entries.some((entry) => soonAfter(entry, 1));
  }

  #onward() {
    const next = this.score.lines[this.score.lineOf(this.bar) + 1];
    return next ? [next.bars[0].number] : [];
  }

  #settle(bar, kind) {
    if (bar === this.bar) return null;
    this.bar = bar;
    return kind;
  }
}
