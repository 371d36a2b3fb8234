// Which bar the player is surely in. Pages turn on this, and never on a single position.

const STAY = 0.2; // seconds in a bar before it counts
const NEARBY = 4; // bars ahead; as far as a second ending may lie
const PROOF = 1; // seconds of confident following before a jump is believed
const SURE = 0.7; // confidences
const LIKELY = 0.4;
const LONGEST_FRAME = 0.1; // seconds

export class Settler {
  #previous = null;
  #stay = 0; // seconds in the previous position's bar
  #proof = 0; // seconds of confident following since the position last leapt

  constructor(score, bar) {
    this.score = score;
    this.bar = bar;
  }

  /** Take a position. Returns "step" or "jump" if `bar` changed, and otherwise null. */
  hear(position) {
    const { state, bar, confidence, time } = position;
    const previous = this.#previous ?? position;
    const seconds = Math.min(Math.max(time - previous.time, 0), LONGEST_FRAME);
    this.#previous = position;
    if (state === "waiting") return this.#settle(bar, "jump"); // the start, which is certain
    if (state === "break") return null;
    if (state === "lost" || bar !== previous.bar) this.#stay = 0;
    if (state === "lost" || bar < previous.bar || bar > previous.bar + 1) this.#proof = 0;
    if (state === "lost" || confidence < LIKELY) return null;

    this.#stay += seconds;
    this.#proof += confidence < SURE ? seconds / 4 : seconds;
    if (this.#stay < STAY) return null;
    if (this.#isExpected(bar)) return this.#settle(bar, "step");
    return this.#proof >= PROOF ? this.#settle(bar, "jump") : null;
  }

  #isExpected(bar) {
    const soonAfter = (earlier, later, most) => earlier <= later && later <= earlier + most;
    const repeats = ({ opening, closing }) => soonAfter(this.bar, closing, 1) && soonAfter(opening, bar, 1);
    return soonAfter(this.bar, bar, NEARBY) || this.score.repeats.some(repeats);
  }

  #settle(bar, kind) {
    if (bar === this.bar) return null;
    this.bar = bar;
    return kind;
  }
}
