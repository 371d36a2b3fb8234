// Which lines each half of the screen shows. The half that is being played never changes,
// and the other shows what comes next.

export class Turner {
  halves = [[], []]; // the indices of their lines
  active = 0; // the half that is being played
  cue = null; // { bar, line }: the other half shows a repeat from `bar`; `line` follows if it is not taken
  #bar = null;
  #heldAt = null; // the player's line when the page was turned by hand
  #taken = new Set(); // repeats in their second time through

  /** `fits(lines)` says whether one half has room for them. */
  constructor(score, fits) {
    this.score = score;
    this.fits = fits;
  }

  get isHeld() {
    return this.#heldAt !== null;
  }

  /** Whether the other half lies ahead. At the end of the score it keeps what it had. */
  get showsNext() {
    return this.cue !== null || this.halves[1 - this.active][0] > this.halves[this.active].at(-1);
  }

  /** The player has played on into `bar`. After a turn by hand, that counts only in a new line on screen. */
  step(bar) {
    const line = this.score.lineOf(bar);
    this.#note(bar);
    if (!this.isHeld || (line !== this.#heldAt && this.halves.flat().includes(line))) this.resume();
  }

  jump(bar) {
    this.#note(bar);
    this.resume();
  }

  /** Show the player's place, and end a hold. */
  resume() {
    const line = this.score.lineOf(this.#bar);
    this.#heldAt = null;
    if (!this.halves[this.active].includes(line)) {
      const other = 1 - this.active;
      if (line === this.cue?.line) this.halves[other] = this.#run(line, 1);
      if (this.halves[other].includes(line)) this.active = other;
      else this.#openAt(line);
    }
    this.#lookAhead();
  }

  /** After the halves change size. */
  refit() {
    this.#openAt(this.isHeld ? this.halves[this.active][0] : this.score.lineOf(this.#bar));
    this.#lookAhead();
  }

  /** By hand: half a screen forward (1) or back (-1). */
  turn(direction) {
    const other = 1 - this.active;
    if (direction > 0) {
      const next = this.showsNext ? this.#run(this.halves[other].at(-1) + 1, 1) : [];
      if (!next.length) return;
      this.halves[this.active] = next;
    } else {
      const before = this.#run(this.halves[this.active][0] - 1, -1);
      if (!before.length) return;
      this.halves[other] = before;
    }
    this.active = other;
    this.cue = null;
    this.#heldAt = this.score.lineOf(this.#bar);
  }

  /** By hand: to any line. */
  leafTo(line) {
    this.#heldAt = this.score.lineOf(this.#bar);
    this.#openAt(line);
    this.#lookAhead();
  }

  #note(bar) {
    for (const repeat of this.score.repeats) {
      const { opening, closing } = repeat;
      if (bar < opening || bar > closing) this.#taken.delete(repeat);
      else if (bar < this.#bar && bar <= opening + 1 && Math.abs(this.#bar - closing) <= 1) this.#taken.add(repeat);
    }
    this.#bar = bar;
  }

  #openAt(line) {
    const lines = this.#run(line, 1);
    const isEnd = line > 0 && lines.at(-1) === this.score.lines.length - 1;
    this.halves = isEnd ? [this.#run(line - 1, -1), lines] : [lines, []];
    this.active = isEnd ? 1 : 0;
  }

  #lookAhead() {
    const { score } = this;
    const lines = this.halves[this.active];
    const next = this.#run(lines.at(-1) + 1, 1);
    const isDue = (repeat) =>
      !this.isHeld &&
      !this.#taken.has(repeat) &&
      repeat.closing >= this.#bar &&
      lines.includes(score.lineOf(repeat.closing)) &&
      !lines.includes(score.lineOf(repeat.opening));
    const repeat = score.repeats.find(isDue);
    this.cue = null;
    if (repeat) {
      const endsHalf = score.lineOf(repeat.closing) === lines.at(-1);
      this.cue = { bar: repeat.opening, line: endsHalf ? next[0] : undefined };
      this.halves[1 - this.active] = this.#run(score.lineOf(repeat.opening), 1);
    } else if (next.length) {
      this.halves[1 - this.active] = next;
    }
  }

  /** As many lines as fit, and at least one, from `first` on (1) or back (-1). */
  #run(first, direction) {
    let lines = [];
    for (let line = first; this.score.lines[line]; line += direction) {
      const more = direction > 0 ? [...lines, line] : [line, ...lines];
      if (lines.length && !this.fits(more)) break;
      lines = more;
    }
    return lines;
  }
}
