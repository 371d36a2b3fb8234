// Boxes, and the shapes of the pencil's marks. Places are fractions of a page, whose `aspect` is height over width.

export const [STROKE, LETTERS] = [0.002, 0.022]; // of the page's width, as in marked_pdf.py
const TALLEST_WHOLE = 0.08; // of the page's height; a taller stroke is shared among the lines that it passes

/** @type {(sides: number[]) => Box} */
export const toBox = ([left, top, right, bottom]) => ({ left, top, right, bottom });

/** @type {(value: number, least?: number, most?: number) => number} */
export const clamp = (value, least = 0, most = 1) => Math.min(Math.max(value, least), most);

/** @param {Box[]} boxes */
export function enclosing(boxes) {
  const sides = (side) => boxes.map((box) => box[side]);
  const [left, top] = ["left", "top"].map((side) => sides(side).reduce((a, b) => Math.min(a, b)));
  const [right, bottom] = ["right", "bottom"].map((side) => sides(side).reduce((a, b) => Math.max(a, b)));
  return { left, top, right, bottom };
}

/** A mark as it lies on its page. */
export class Shape {
  /**
   * @param {Mark} mark
   * @param {number} aspect
   * @param {number} width of its words at their usual size. They are moved, and shrunk, to stay on the page.
   */
  constructor(mark, aspect, width) {
    this.mark = mark;
    this.aspect = aspect;
    this.isWords = mark.kind === "words";
    this.size = this.isWords ? LETTERS / Math.max(width, 1) : STROKE;
    this.width = this.isWords ? Math.min(width, 1) : 0;
    const [[x, y]] = mark.points;
    this.centre = [clamp(x, this.width / 2, 1 - this.width / 2), y];
  }

  /** What must be in sight for it to be seen. */
  get boxes() {
    const [across, down] = [this.width / 2 + 2 * STROKE, (this.isWords ? 0.7 * this.size : 2 * STROKE) / this.aspect];
    /** @type {(point: Point) => Box} */
    const around = ([x, y]) => toBox([x - across, y - down, x + across, y + down].map((side) => clamp(side)));
    const parts = (this.isWords ? [this.centre] : this.mark.points).map(around);
    const whole = enclosing(parts);
    return (whole.bottom - whole.top > TALLEST_WHOLE ? parts : [whole]).map((box) => ({
      ...box,
      page: this.mark.page,
    }));
  }

  /**
   * From the way between two places, in widths of the page. Words count by the line through their middle.
   * @param {Point} from
   * @param {Point} to
   */
  distance(from, to) {
    const [[x, y], half] = [this.centre, Math.max(this.width - this.size, 0) / 2];
    /** @type {(point: Point) => Point} */
    const inWidths = ([across, down]) => [across, down * this.aspect];
    const spine = (this.isWords ? [-half, half].map((offset) => [x + offset, y]) : this.mark.points).map(inWidths);
    const way = [from, to].map(inWidths);
    return Math.min(...spine.map((point, at) => between([spine[at - 1] ?? point, point], way)));
  }
}

/** @type {(one: Point[], other: Point[]) => number} */
function between(one, other) {
  /** @type {(segment: Point[], point: Point) => number} */
  const side = ([a, b], [x, y]) => (b[0] - a[0]) * (y - a[1]) - (b[1] - a[1]) * (x - a[0]);
  /** @type {(segment: Point[], ends: Point[]) => boolean} */
  const parts = (segment, [a, b]) => side(segment, a) * side(segment, b) < 0;
  if (parts(one, other) && parts(other, one)) return 0;
  return Math.min(...one.map((end) => toSegment(end, other)), ...other.map((end) => toSegment(end, one)));
}

/** @type {(point: Point, segment: Point[]) => number} */
function toSegment([x, y], [[left, top], [right, bottom]]) {
  const [across, down] = [right - left, bottom - top];
  const along = clamp(((x - left) * across + (y - top) * down) / (across ** 2 + down ** 2) || 0);
  return Math.hypot(left + along * across - x, top + along * down - y);
}
