// Which lines the two parts of the screen show, in each view. The line that is being played stays where it is,
// and those that may come next are always in sight.

const MOST_BRANCHES = 3; // lines that are shown apart from their neighbours

const has = (lines, wanted) => wanted.every((line) => lines.includes(line));
const inOrder = (lines) => lines.slice(0, MOST_BRANCHES).sort((a, b) => a - b);

export class Turner {
  /** @type {number[][]} */
  parts = [[], []]; // the indices of their lines
  active = 0; // the part that is being played
  line = 0; // the player's
  /** @type {number[]} */
  ahead = []; // the lines that may come next, the likeliest first
  #pinned = null; // the lines that a hand has brought; the page holds until the player reaches one
  #heldAt = null;

  /**
   * @param {Score} score
   * @param {Fits} fits
   */
  constructor(score, fits) {
    this.score = score;
    this.fits = fits;
  }

  get isHeld() {
    return this.#pinned !== null;
  }

  get shown() {
    return this.parts.flat();
  }

  /** The player has played on, or what may come next has changed. */
  step(line, ahead) {
    const isNewLine = line !== this.line;
    Object.assign(this, { line, ahead });
    if (line !== this.#heldAt && this.#pinned?.includes(line)) this.#pinned = null;
    if (!this.isHeld) this.plan(isNewLine);
  }

  /** Show the player's place, and end a hold. */
  resume() {
    this.release();
    this.plan(true);
  }

  release() {
    this.#pinned = null;
  }

  /** By hand: forward (1) or back (-1). Returns whether there was anything to turn to. */
  turn(direction) {
    const before = this.shown;
    if (!this.leaf(direction)) return false;
    const brought = this.shown.filter((line) => !before.includes(line));
    this.#hold(direction > 0 || brought.includes(this.line) ? this.shown : brought);
    return true;
  }

  /** By hand: to any line. */
  leafTo(line) {
    this.openAt(line);
    this.#hold(line > this.line ? this.shown : this.shown.filter((each) => each <= this.line));
  }

  /** As many lines as fit, and at least one, from `first` on (1) or back (-1). */
  run(first, direction = 1, besideOthers = false) {
    let lines = [];
    for (let line = first; this.score.has(line); line += direction) {
      const more = direction > 0 ? [...lines, line] : [line, ...lines];
      if (lines.length && !this.fits(more, besideOthers)) break;
      lines = more;
    }
    return lines;
  }

  missingFrom(lines) {
    return this.ahead.filter((line) => !lines.includes(line));
  }

  /** Bring the player's line and those ahead into sight. */
  plan(_isNewLine) {}

  /** Begin afresh at a line. */
  openAt(_line) {}

  /** Returns whether there was anything to turn to. */
  leaf(_direction) {
    return false;
  }

  #hold(lines) {
    this.#pinned = lines;
    this.#heldAt = this.line;
  }
}

/** The half that is being played never changes, and the other shows what comes next. */
class Halves extends Turner {
  #isFork = false; // the other half shows both ways from a sign, and so is drawn smaller

  plan(isNewLine) {
    if (!this.parts[this.active].includes(this.line)) {
      if (this.parts[1 - this.active].includes(this.line)) this.#swap(this.line);
      else this.openAt(this.line);
    }
    const [own, other] = [this.parts[this.active], 1 - this.active];
    const missing = this.missingFrom(own);
    if (!has(this.parts[other], missing)) {
      const run = this.run(Math.min(...missing)).filter((line) => !own.includes(line));
      this.#isFork = !has(run, missing);
      this.parts[other] = this.#isFork ? inOrder(missing) : run;
    } else if (isNewLine && !missing.length) {
      this.#showOnward();
    }
  }

  openAt(line) {
    const lines = this.run(line);
    const isEnd = line > this.score.first && lines.at(-1) === this.score.last;
    this.parts = isEnd ? [this.run(line - 1, -1), lines] : [lines, this.run(lines.at(-1) + 1)];
    this.active = isEnd ? 1 : 0;
    this.#isFork = false;
  }

  leaf(direction) {
    const [own, other] = [this.parts[this.active], 1 - this.active];
    if (direction < 0) {
      const isInSight = !this.#isFork && this.parts[other].at(-1) === own[0] - 1; // as at the end of the score
      const earliest = isInSight ? this.parts[other][0] : own[0];
      if (!this.score.has(earliest - 1)) return false;
      if (!isInSight) this.active = other;
      this.parts[this.active] = this.run(earliest - 1, -1);
      this.#isFork = false;
      return true;
    }
    if (this.#isFork || this.parts[other][0] !== own.at(-1) + 1) return this.#showOnward(); // in place of a repeat
    if (!this.score.has(this.parts[other].at(-1) + 1)) return false;
    this.active = other;
    return this.#showOnward();
  }

  #swap(line) {
    this.active = 1 - this.active;
    if (this.#isFork) this.parts[this.active] = this.run(line);
    this.#isFork = false;
  }

  /** At the end of the score, the other half keeps what it had. */
  #showOnward() {
    const onward = this.run(this.parts[this.active].at(-1) + 1);
    if (!onward.length) return false;
    this.parts[1 - this.active] = onward;
    this.#isFork = false;
    return true;
  }
}

/** A whole page, or as much of it as the zoom leaves room for, over a strip with what comes next. */
class Pages extends Turner {
  plan() {
    if (!this.parts[0].includes(this.line)) this.openAt(this.line);
    const missing = this.missingFrom(this.parts[0]);
    if (!has(this.parts[1], missing)) this.parts[1] = inOrder(missing);
  }

  openAt(line) {
    const last = this.run(line).at(-1);
    this.parts = [this.run(last, -1), this.score.has(last + 1) ? [last + 1] : []];
  }

  leaf(direction) {
    const line = direction > 0 ? this.parts[0].at(-1) + 1 : this.parts[0][0] - 1;
    if (!this.score.has(line)) return false;
    this.openAt(direction > 0 ? line : this.run(line, -1)[0]);
    return true;
  }
}

/** One column, with the player's line near its top. The target of a jump comes in below it. */
class Scroll extends Turner {
  plan(isNewLine) {
    const hasRoomAbove = this.line > this.score.first && this.run(this.line - 1, 1, true).includes(this.line + 1);
    const top = hasRoomAbove ? this.line - 1 : this.line;
    if (isNewLine || !this.parts[0].includes(this.line)) this.openAt(top);
    if (!has(this.shown, this.ahead)) {
      const lines = this.run(top, 1, true);
      this.parts = [lines, inOrder(this.missingFrom(lines))];
    }
  }

  openAt(line) {
    this.parts = [this.run(line), []];
  }

  leaf(direction) {
    const [lines] = this.parts;
    const far = direction > 0 ? lines.at(-1) : lines[0];
    if (!this.score.has(far + direction)) return false;
    const kept = lines.length > 2 ? far : far + direction; // a line stays, for the eye to hold on to
    this.openAt(direction > 0 ? kept : this.run(kept, -1)[0]);
    return true;
  }
}

export const TURNERS = { halves: Halves, pages: Pages, scroll: Scroll };
