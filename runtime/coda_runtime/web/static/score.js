// The score's lines (systems) and bars, and how lines are cut from their pages.
// Lines count from 0 and bars from 1. Boxes are in fractions of the page.

import { settings } from "./settings.js";

const USUAL = 0.7; // the share of runs that are no taller than a usual one
const SIDES = ["left", "top", "right", "bottom"];

const toBox = ([left, top, right, bottom]) => ({ left, top, right, bottom });
const overlap = (a, b) => a.left < b.right && b.left < a.right && a.top <= b.bottom && b.top <= a.bottom;

function enclosing(boxes) {
  return toBox(SIDES.map((side, index) => (index < 2 ? Math.min : Math.max)(...boxes.map((box) => box[side]))));
}

export class Score {
  /** `described` is the `score` of a scene message. */
  constructor(described) {
    Object.assign(this, { id: described.id, pages: described.pages, staves: described.staves });
    this.lastStartBar = described.bars;
    this.hasPieces = described.pieces.at(-1) > 1;
    this.lines = [];
    this.bars = [null];
    for (const system of described.systems) {
      const { page } = system;
      const line = { index: this.lines.length, page, box: toBox(system.box), crop: toBox(system.crop), bars: [] };
      system.bars.forEach((box, place) => {
        const number = this.bars.length;
        const has = (sign) => system[sign].includes(place + 1);
        const [label, piece] = [described.labels[number - 1], described.pieces[number - 1]];
        line.bars.push({ number, line, box: toBox(box), label, piece, has });
        this.bars.push(line.bars.at(-1));
      });
      this.lines.push(line);
    }
  }

  lineOf(bar) {
    return this.bars[bar].line.index;
  }

  /** As the edition numbers it. */
  nameOf(number) {
    const { label, piece } = this.bars[number];
    return this.hasPieces ? `Piece ${piece}, bar ${label}` : `Bar ${label}`;
  }

  /** The number of the bar with this label, in the piece of the bar `near` if that has one. */
  find(label, near) {
    const found = this.bars.filter((bar) => bar?.label === label.trim() && bar.number <= this.lastStartBar);
    return (found.find((bar) => bar.piece === this.bars[near].piece) ?? found[0])?.number;
  }

  linesOn(page) {
    return this.lines.filter((line) => line.page === page).map((line) => line.index);
  }

  /** Lines that no blank paper parts are cut out together. `aspect` is height over width. */
  crops(indices) {
    const runs = [];
    for (const line of indices.map((index) => this.lines[index])) {
      const last = runs.at(-1)?.at(-1);
      if (last?.page === line.page && last.index + 1 === line.index && overlap(last.crop, line.crop))
        runs.at(-1).push(line);
      else runs.push([line]);
    }
    return runs.map((lines) => {
      const box = enclosing(lines.map((line) => line.crop));
      const [left, right] = box.left > 0.45 ? [0.5, 1] : [0, box.right < 0.55 ? 0.5 : 1]; // a spread has two pages
      return this.#crop(settings.trim ? box : enclosing([box, { ...box, left, right }]), lines);
    });
  }

  pageCrop(page) {
    const lines = this.lines.filter((line) => line.page === page);
    return this.#crop(settings.trim ? enclosing(lines.map((line) => line.crop)) : toBox([0, 0, 1, 1]), lines);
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

  #crop(box, lines) {
    const { page } = lines[0];
    return { ...box, page, lines, aspect: ((box.bottom - box.top) / (box.right - box.left)) * this.pages[page].aspect };
  }
}
