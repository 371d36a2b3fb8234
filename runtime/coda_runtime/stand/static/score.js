// The score's lines (systems), bars and repeats, and how lines are cut from their pages.
// Lines count from 0 and bars from 1. Boxes are in fractions of the page.

const USUAL = 0.7; // the share of runs that are no taller than a usual one

const toBox = ([left, top, right, bottom]) => ({ left, top, right, bottom });
const overlap = (a, b) => a.left < b.right && b.left < a.right && a.top <= b.bottom && b.top <= a.bottom;

export class Score {
  /** `described` is the `score` of a scene message. */
  constructor(described) {
    this.pages = described.pages;
    this.lastStartBar = described.bars;
    this.lines = [];
    this.bars = [null];
    this.repeats = [];
    let opening = 1; // unless it is marked, a repeat begins where the last one ended
    for (const system of described.systems) {
      const { page } = system;
      const line = { index: this.lines.length, page, box: toBox(system.box), crop: toBox(system.crop), bars: [] };
      system.bars.forEach((box, place) => {
        const bar = { number: this.bars.length, line, box: toBox(box) };
        if (system.opens_repeat.includes(place + 1)) opening = bar.number;
        if (system.closes_repeat.includes(place + 1)) {
          this.repeats.push({ opening, closing: bar.number });
          opening = bar.number + 1;
        }
        line.bars.push(bar);
        this.bars.push(bar);
      });
      this.lines.push(line);
    }
  }

  lineOf(bar) {
    return this.bars[bar].line.index;
  }

  /** Lines that no blank paper parts are cut out together. `aspect` is height over width. */
  crops(indices) {
    const crops = [];
    for (const line of indices.map((index) => this.lines[index])) {
      const last = crops.at(-1);
      if (last?.page === line.page && overlap(last, line.crop)) {
        last.lines.push(line);
        for (const side of ["left", "top"]) last[side] = Math.min(last[side], line.crop[side]);
        for (const side of ["right", "bottom"]) last[side] = Math.max(last[side], line.crop[side]);
      } else {
        crops.push({ ...line.crop, page: line.page, lines: [line] });
      }
    }
    for (const crop of crops) {
      crop.aspect = ((crop.bottom - crop.top) / (crop.right - crop.left)) * this.pages[crop.page].aspect;
    }
    return crops;
  }

  /** Of a usual run of `count` lines, in widths. */
  usualHeight(count) {
    const runs = this.lines.map(({ index }) => this.lines.slice(index, index + count).map((line) => line.index));
    const heights = runs.filter((run) => run.length === count).map((run) => this.height(run));
    return heights.sort((a, b) => a - b)[Math.floor(USUAL * heights.length)] ?? Infinity;
  }

  /** Of these lines, one below the other, in widths. */
  height(indices) {
    return this.crops(indices).reduce((sum, crop) => sum + crop.aspect, 0);
  }
}
