// The score's lines (systems) and bars, and how lines are cut from their pages.
// Lines count from 0 and bars from 1. Boxes are in fractions of the page.

import { enclosing, toBox } from "./shapes.js";

const USUAL = 0.7; // the share of runs that are no taller than a usual one
const WRITING_ROOM = 0.025; // of the page's height, over and under a line while the pencil is out

/** @type {(a: Box, b: Box) => boolean} */
const shareColumn = (a, b) => a.left < b.right && b.left < a.right;
/** @type {(a: Box, b: Box) => boolean} */
const overlap = (a, b) => shareColumn(a, b) && a.top <= b.bottom && b.top <= a.bottom;
/** @type {(a: Box, b: Box) => number} */
const apart = (a, b) =>
  Math.hypot(Math.max(a.left - b.right, b.left - a.right, 0), Math.max(a.top - b.bottom, b.top - a.bottom, 0));

export class Score {
  /** @type {Line[]} */
  lines = [];
  /** @type {Bar[]} */
  bars = [null];
  /** @type {Map<number, Line[]>} */
  #onPage = new Map();
  trims = true; // the margins

  /** @param {DescribedScore} described */
  constructor(described) {
    this.id = described.id;
    this.pages = described.pages;
    this.staves = described.staves;
    this.lastStartBar = described.bars;
    this.hasPieces = described.pieces.at(-1) > 1;
    for (const system of described.systems) {
      const [{ page }, print] = [system, toBox(system.crop)];
      const line = { index: this.lines.length, page, box: toBox(system.box), print, crop: print, bars: [] };
      system.bars.forEach((box, place) => {
        const number = this.bars.length;
        const has = (sign) => system[sign].includes(place + 1);
        const [label, piece] = [described.labels[number - 1], described.pieces[number - 1]];
        line.bars.push({ number, line, box: toBox(box), label, piece, has });
        this.bars.push(line.bars.at(-1));
      });
      this.lines.push(line);
      this.#onPage.set(page, [...(this.#onPage.get(page) ?? []), line]);
    }
    this.first = 0; // the lines that can be turned to
    this.last = this.lines.length - 1;
  }

  /** @param {number} line */
  has(line) {
    return this.first <= line && line <= this.last;
  }

  /** @param {number} bar whose piece alone can be turned to from now on */
  confineTo(bar) {
    const own = this.bars.filter((each) => each?.piece === this.bars[bar].piece);
    [this.first, this.last] = [own[0].line.index, own.at(-1).line.index];
  }

  /** @param {number} bar */
  lineOf(bar) {
    return this.bars[bar].line.index;
  }

  /** @param {number} line */
  firstBarOf(line) {
    return this.lines[line].bars[0].number;
  }

  /** @param {number} page */
  linesOn(page) {
    return this.#onPage.get(page) ?? [];
  }

  /**
   * As the edition numbers it.
   * @param {number} number
   */
  nameOf(number) {
    const { label, piece } = this.bars[number];
    return this.hasPieces ? `Piece ${piece}, bar ${label}` : `Bar ${label}`;
  }

  /**
   * The number of the bar with this label, in the piece of the bar `near` if that has one.
   * @param {string} label
   * @param {number} near
   */
  find(label, near) {
    const found = this.bars.filter((bar) => bar?.label === label.trim() && bar.number <= this.lastStartBar);
    return (found.find((bar) => bar.piece === this.bars[near].piece) ?? found[0])?.number;
  }

  /**
   * The number of the bar in which one of this score begins, as it was before a correction.
   * @param {Bar} earlier
   */
  sameAs({ line, box }) {
    const { bars } = this.lines[line.index] ?? this.lines.at(-1);
    return (bars.findLast((bar) => bar.box.left <= box.left) ?? bars[0]).number;
  }

  /**
   * Cut each line out with the marks that are nearest to it. Returns whether any crop has changed.
   * @param {(Box & { page: number })[]} marks
   * @param {boolean} isWriting
   */
  makeRoom(marks, isWriting) {
    const boxes = this.lines.map((line) => [isWriting ? this.#withWritingRoom(line) : line.print]);
    for (const mark of marks) {
      const [nearest] = [...this.linesOn(mark.page)].sort((a, b) => apart(a.box, mark) - apart(b.box, mark));
      if (nearest) boxes[nearest.index].push(mark);
    }
    const before = JSON.stringify(this.lines.map((line) => line.crop));
    for (const line of this.lines) line.crop = enclosing(boxes[line.index]);
    return JSON.stringify(this.lines.map((line) => line.crop)) !== before;
  }

  /**
   * Lines that no blank paper parts are cut out together.
   * @param {number[]} indices
   */
  crops(indices) {
    /** @type {Line[][]} */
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
      return this.#crop(this.trims ? box : enclosing([box, { ...box, left, right }]), lines);
    });
  }

  /** @param {number} page */
  pageCrop(page) {
    const lines = this.linesOn(page);
    return this.#crop(this.trims ? enclosing(lines.map((line) => line.crop)) : toBox([0, 0, 1, 1]), lines);
  }

  /**
   * Of a usual run of so many lines, in widths.
   * @param {number} count
   */
  usualHeight(count) {
    const runs = this.lines.map(({ index }) => this.lines.slice(index, index + count).map((line) => line.index));
    const heights = runs.filter((run) => run.length === count).map((run) => this.height(run));
    return heights.sort((a, b) => a - b)[Math.floor(USUAL * heights.length)] ?? Infinity;
  }

  /**
   * Of these lines, one below the other, in widths.
   * @param {number[]} indices
   */
  height(indices) {
    return this.crops(indices).reduce((sum, crop) => sum + crop.aspect, 0);
  }

  /**
   * It reaches no further than the print of the next line.
   * @param {Line} line
   */
  #withWritingRoom({ page, print }) {
    const others = this.linesOn(page).flatMap((each) => (shareColumn(each.print, print) ? [each.print] : []));
    const above = Math.max(0, ...others.filter((each) => each.top < print.top).map((each) => each.bottom));
    const below = Math.min(1, ...others.filter((each) => each.top > print.top).map((each) => each.top));
    const [top, bottom] = [Math.max(print.top - WRITING_ROOM, above), Math.min(print.bottom + WRITING_ROOM, below)];
    return enclosing([print, { ...print, top, bottom }]);
  }

  /** @type {(box: Box, lines: Line[]) => Crop} */
  #crop(box, lines) {
    const { page } = lines[0];
    return { ...box, page, lines, aspect: ((box.bottom - box.top) / (box.right - box.left)) * this.pages[page].aspect };
  }
}
