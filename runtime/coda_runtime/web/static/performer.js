// Performing a score's notes in time: which to strike and when, and where the cursor then is. Times are seconds.

const FARTHEST = 60; // bars that are looked through for the next line

export class Performer {
  /** @type {{ bar: number, step: number, start: number, end: number }[]} */
  #planned = []; // the bars that have been handed out and have not ended
  #step = 0;
  #end; // of the last of them

  /**
   * It goes round the loop if there is one, and otherwise where the signs lead, as far as can be turned to.
   * @param {Score} score
   * @param {Sound} sound
   * @param {number} bar at which to begin
   * @param {number[] | null} loop
   * @param {number} start
   */
  constructor(score, sound, bar, loop, start) {
    this.score = score;
    this.sound = sound;
    this.#end = start;
    this.isLoop = Boolean(loop);
    const span = (first, last) => Array.from({ length: last - first + 1 }, (_, at) => first + at);
    const printed = sound.order.includes(bar) ? sound.order : span(1, sound.bars.length);
    this.order = loop ? span(loop[0], loop[1]) : printed.filter((each) => score.has(score.lineOf(each)));
    this.#step = Math.max(this.order.indexOf(bar), 0);
  }

  /**
   * The notes of the bars that begin before a time, and that no earlier call has given.
   * @param {number} until
   * @param {number} tempo in quarter notes a minute
   * @param {number} staff from 1, or 0 for all
   */
  notesUntil(until, tempo, staff) {
    const [struck, seconds] = [[], 60 / tempo];
    for (let bar = this.#barAt(this.#step); bar && this.#end < until; bar = this.#barAt(++this.#step)) {
      const [{ beats, notes }, start] = [this.sound.bars[bar - 1], this.#end];
      this.#end += (beats || 1) * seconds;
      this.#planned.push({ bar, step: this.#step, start, end: this.#end });
      for (const note of notes.filter((each) => !staff || each.staff === staff))
        struck.push({ pitch: note.pitch, time: start + note.beat * seconds, seconds: note.beats * seconds });
    }
    return struck;
  }

  /**
   * Null once all has been played.
   * @param {number} time
   * @returns {Position | null}
   */
  positionAt(time) {
    this.#planned = this.#planned.filter(({ end }) => end > time);
    if (!this.#planned.length) return null;
    const [{ bar, step, start, end }] = this.#planned;
    const [{ beats, notes }, { box }] = [this.sound.bars[bar - 1], this.score.bars[bar]];
    const share = Math.max((time - start) / (end - start), 0);
    const x = notes.findLast((note) => note.beat <= share * beats)?.x ?? box.left + share * (box.right - box.left);
    return { time, bar, x, confidence: 1, state: "tracking", ahead: this.#entryAfter(step) };
  }

  #barAt(step) {
    return this.order[this.isLoop ? step % this.order.length : step];
  }

  #entryAfter(step) {
    const coming = Array.from({ length: FARTHEST }, (_, at) => this.#barAt(step + at)).filter(Boolean);
    return coming.filter((bar) => this.score.lineOf(bar) !== this.score.lineOf(coming[0])).slice(0, 1);
  }
}
