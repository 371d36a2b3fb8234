// Drawing the two halves, and the cursor in them.

import { byId, element, setText } from "./dom.js";

const NARROWEST = 0.85; // of a half; the music shrinks to this if one more line then fits
const SQUEEZE = 1.1; // taller lines than usual shrink by up to this again
const PADDING = 20; // CSS pixels across and down a half, which keep the music off its edges and its label
const WIDE = 1300; // CSS pixels; from here a screen has room for two pages side by side
const WIDE_ASPECT = 1.5;
const FETCH_AFTER_MS = 400; // so that leafing does not fetch ahead at every step
const CUE_WIDTH = 0.42; // of a line
const LEAST_CUE_WIDTH = 0.3;

const percent = (fraction) => `${100 * fraction}%`;
const across = (x, crop) => (x - crop.left) / (crop.right - crop.left);
const down = (y, crop) => (y - crop.top) / (crop.bottom - crop.top);

function placed(target, box, crop) {
  target.style.left = percent(across(box.left, crop));
  target.style.top = percent(down(box.top, crop));
  target.style.width = percent(across(box.right, crop) - across(box.left, crop));
  target.style.height = percent(down(box.bottom, crop) - down(box.top, crop));
  return target;
}

export class Sheet {
  #root = byId("sheet");
  #halves = [...this.#root.children].map((section) => ({ section }));
  #cursor = element("div", { className: "cursor" });
  #marked = [];
  #fetchTimer;
  #active = 0;
  #width; // of a line, in CSS pixels
  #height; // of the room in a half

  constructor(score, onTap) {
    this.score = score;
    this.onTap = onTap;
    this.measure();
  }

  measure() {
    const { clientWidth, clientHeight } = this.#root;
    const sideBySide = clientWidth >= WIDE && clientWidth >= WIDE_ASPECT * clientHeight;
    this.#root.classList.toggle("side-by-side", sideBySide);
    const { clientWidth: room, clientHeight: height } = this.#halves[0].section;
    const width = Math.max(room - PADDING, 0);
    this.#height = Math.max(height - PADDING, 1);
    // One size for the whole score, so that the notes do not grow and shrink from turn to turn.
    const widthFor = (count) => Math.min(width, this.#height / this.score.usualHeight(count));
    let count = 1;
    while (width && widthFor(count + 1) >= NARROWEST * width) count += 1;
    this.#width = widthFor(count);
    for (const half of this.#halves) half.drawn = null;
  }

  fits(lines) {
    return this.score.height(lines) * this.#width <= SQUEEZE * this.#height;
  }

  /** Redraw only a half whose lines changed. */
  draw({ halves, active, cue, showsNext }) {
    this.#active = active;
    this.#halves.forEach((half, index) => {
      const lines = halves[index];
      if (half.drawn !== String(lines)) this.#fill(half, lines);
      const ownCue = index === active ? null : cue;
      this.#drawCue(half, lines, ownCue);
      const pages = [...new Set(lines.map((line) => this.score.lines[line].page))];
      const role = ownCue ? `Repeat from bar ${ownCue.bar}` : index !== active && showsNext ? "Next" : "";
      setText(half.label, [role, pages.length && `page ${pages.join("–")}`].filter(Boolean).join(" · "));
      half.label.hidden = !lines.length;
    });
    const last = this.score.lines[Math.max(...halves.flat())];
    this.#fetchAhead(this.score.lines.find((line) => line.page > last.page)?.page);
  }

  /** Mark a bar and its line, and put the cursor at `x`. */
  point(number, x, isSure) {
    const { line, box } = this.score.bars[number];
    const [first, second] = [this.#halves[this.#active], this.#halves[1 - this.#active]];
    const shown = first.shown.get(line.index) ?? second.shown.get(line.index);
    const marked = shown ? [shown.mark, shown.bars.get(number)] : [];
    for (const each of this.#marked) each.classList.toggle("current", marked.includes(each));
    for (const each of marked) each.classList.add("current");
    this.#root.classList.toggle("unsure", !isSure);
    // Put in afresh, it has no transition: the cursor glides along a line, and leaps between lines.
    if (marked[0] !== this.#marked[0]) this.#cursor.remove();
    this.#marked = marked;
    if (!shown) return;
    placed(this.#cursor, { ...line.box, left: x ?? box.left }, shown.crop).style.width = "";
    if (!this.#cursor.parentNode) shown.mark.parentNode.append(this.#cursor);
  }

  #fill(half, lines) {
    half.drawn = String(lines);
    half.shown = new Map();
    half.width = Math.min(this.#width, this.#height / this.score.height(lines));
    const crops = this.score.crops(lines).map((crop) => this.#cut(crop, half.width, half.shown));
    half.lines = element("div", { className: "lines" }, ...crops);
    half.lines.style.setProperty("--music-height", `${half.width * this.score.height(lines)}px`);
    half.label = element("span", { className: "label" });
    half.cue = null;
    const earlier = [...half.section.querySelectorAll("img")];
    half.section.replaceChildren(half.lines, half.label);
    for (const picture of earlier) picture.removeAttribute("src"); // which calls off a fetch that is under way
  }

  #cut(crop, width, shown) {
    const picture = element("img", { src: this.score.pages[crop.page].url, alt: `Page ${crop.page}` });
    const cut = element("div", { className: "crop" }, placed(picture, { left: 0, top: 0, right: 1, bottom: 1 }, crop));
    Object.assign(cut.style, { width: `${width}px`, height: `${width * crop.aspect}px` });
    for (const line of crop.lines) {
      const mark = placed(element("div", { className: "line" }), line.box, crop);
      const bars = new Map(line.bars.map((bar) => [bar.number, placed(this.#button(bar.number), bar.box, crop)]));
      cut.append(mark, ...bars.values());
      shown.set(line.index, { crop, mark, bars });
    }
    return cut;
  }

  #button(bar) {
    const button = element("button", { className: "bar", tabIndex: -1, onclick: () => this.onTap(bar) });
    button.setAttribute("aria-label", `Bar ${bar}`);
    return button;
  }

  /** Over a corner that the repeat does not need yet: the start of the line that follows without it. */
  #drawCue(half, lines, cue) {
    if (half.cue && half.cueLine === cue?.line) return;
    half.cue?.remove();
    half.cue = null;
    half.cueLine = cue?.line;
    if (half.cueLine === undefined) return;
    const { box, line } = this.score.bars[cue.bar];
    const before = lines.length === 1 ? across(box.left, line.crop) : 0; // the share that the repeat skips
    const [side, share] = before < LEAST_CUE_WIDTH ? ["right", CUE_WIDTH] : ["left", Math.min(before, CUE_WIDTH)];
    const [crop] = this.score.crops([cue.line]);
    const width = Math.min(half.width, half.lines.lastChild.clientHeight / crop.aspect);
    const label = element("span", { className: "label", textContent: "or go on" });
    half.cue = element("div", { className: "cue" }, this.#cut(crop, width, new Map()), label);
    Object.assign(half.cue.style, { [side]: 0, width: percent(share) });
    half.lines.lastChild.append(half.cue);
  }

  #fetchAhead(page) {
    clearTimeout(this.#fetchTimer);
    if (!page) return;
    this.#fetchTimer = setTimeout(() => element("img", { src: this.score.pages[page].url }), FETCH_AFTER_MS);
  }
}
