// Drawing the two parts of the screen, and the cursor in them.

import { cut, placed } from "./cutting.js";
import { byId, element, setText } from "./dom.js";
import { settings } from "./settings.js";
import { clamp, enclosing } from "./shapes.js";

const NARROWEST = 0.85; // of a half; the music shrinks to this if one more line then fits
const SQUEEZE = 1.1; // taller lines than usual shrink by up to this again
const PADDING = 20; // CSS pixels across and down a part, which keep the music off its edges and its label
const CAPTION = 16; // CSS pixels, over a line that a jump leads to
const WIDE = 1300; // CSS pixels; from here a screen has room for two pages side by side
const WIDE_ASPECT = 1.5;
const STRIP = { pages: 0.2, scroll: 0.45 }; // the second part's share of the height

export class Sheet {
  #root = byId("sheet");
  /** @type {Part[]} */
  #parts = [...this.#root.querySelectorAll("section")].map((section) => ({ section }));
  #cursor = element("div", { className: "cursor" });
  /** @type {HTMLElement[]} */
  #marked = [];
  /** @type {Pick<import("./turner.js").Turner, "parts" | "active">} */
  #turned;
  #top = null; // the line that the first part was last scrolled to
  #measuredAt; // the size of the root
  #width; // of a line, in CSS pixels
  #height; // of the room in the first part

  /**
   * @param {Score} score
   * @param {(section: HTMLElement) => void} onFill is called for each part that has been drawn anew
   */
  constructor(score, onFill) {
    this.score = score;
    this.onFill = onFill;
  }

  get isResized() {
    return this.#measuredAt !== this.#size();
  }

  /**
   * Call it first, and whenever the size or a setting changes.
   * @param {View} view
   */
  measure(view) {
    const { clientWidth, clientHeight } = this.#root;
    const sideBySide = view === "halves" && clientWidth >= WIDE && clientWidth >= WIDE_ASPECT * clientHeight;
    this.view = this.#root.dataset.view = view;
    this.#root.classList.toggle("side-by-side", sideBySide);
    this.#root.classList.toggle("zoomed", settings.zoom > 1);
    this.#root.style.setProperty("--strip", `${100 * (STRIP[view] ?? 0)}%`);
    const width = Math.max(clientWidth / (sideBySide ? 2 : 1) - PADDING, 0);
    const share = { halves: sideBySide ? 1 : 0.5, pages: 1 - STRIP.pages, scroll: 1 }[view];
    this.#height = Math.max(share * clientHeight - PADDING, 1);
    // One size for the whole score, so that the notes do not grow and shrink from turn to turn.
    const widthFor = (count) => Math.min(width, this.#height / this.score.usualHeight(count));
    let count = view === "scroll" ? Math.min(2, this.score.lines.length) : 1;
    while (view === "halves" && width && widthFor(count + 1) >= NARROWEST * width) count += 1;
    this.#width = settings.zoom * (view === "pages" ? width : widthFor(count));
    if (view === "scroll") this.#width = Math.min(this.#width, settings.zoom * this.#widthForTallest(1 - STRIP.scroll));
    this.#top = null;
    this.#measuredAt = this.#size();
    for (const part of this.#parts) part.drawn = null;
  }

  #size() {
    return `${this.#root.clientWidth} ${this.#root.clientHeight}`;
  }

  /** @type {Fits} */
  fits(lines, besideOthers) {
    if (this.view === "pages") return this.#fitOnPage(lines.map((line) => this.score.lines[line]));
    const room = this.view === "scroll" ? (besideOthers ? 1 - STRIP.scroll : 1) : SQUEEZE;
    return this.#heightOf(lines) * this.#width <= room * this.#height;
  }

  /**
   * Redraw only a part whose lines changed.
   * @param {Pick<import("./turner.js").Turner, "parts" | "active">} turned
   * @param {number} played the player's line
   * @param {number[]} entries the bars at which the player may enter other lines
   * @param {boolean} isByHand whether a hand is scrolling the first part, which is then left alone
   */
  draw({ parts, active }, played, entries, isByHand) {
    const wasInColumn = this.#turned?.parts[0].includes(played);
    this.#turned = { parts: [...parts], active };
    this.#parts.forEach((part, index) => {
      const lines = parts[index];
      const isColumn = this.view === "scroll" && !index;
      const isPage = this.view === "pages" && !index;
      const { first, last, lines: all } = this.score;
      const key = String(isColumn ? [first, last] : isPage ? all[lines[0]].page : lines);
      part.section.hidden = this.view === "scroll" && !lines.length;
      if (part.drawn !== key) this.#fill(part, lines, index);
      part.drawn = key;
      const pages = [...new Set(lines.map((line) => this.score.lines[line].page))];
      const follows = index !== active && lines[0] === parts[active].at(-1) + 1;
      const back = index !== active && !part.captions.size && this.#jumpTo(lines[0], parts[active], entries);
      setText(part.label, [follows ? "Next" : back, `page ${pages.join(", ")}`].filter(Boolean).join(" · "));
      part.label.hidden = !lines.length || isColumn;
      for (const [line, caption] of part.captions)
        setText(caption, this.#jumpTo(line, parts[active], entries) || "Go on");
    });
    const targets = entries.filter((bar) => this.#jumpTo(this.score.lineOf(bar), [played], entries));
    for (const each of this.#root.querySelectorAll(".target")) each.classList.remove("target");
    for (const bar of targets) this.#find(this.score.lineOf(bar))?.bars.get(bar).classList.add("target");
    if (this.view !== "halves") this.#scrollTo(parts[0][0], isByHand, wasInColumn);
  }

  /**
   * Mark a bar and its line, and put the cursor in it.
   * @param {import("./place.js").Place["cursor"]} cursor
   * @param {boolean} keepsInSight
   */
  point({ bar: number, x, isSure }, keepsInSight) {
    const { line, box } = this.score.bars[number];
    const shown = this.#find(line.index);
    const marked = shown ? [shown.mark, shown.bars.get(number)] : [];
    for (const each of this.#marked) each.classList.toggle("current", marked.includes(each));
    for (const each of marked) each.classList.add("current");
    this.#root.classList.toggle("unsure", !isSure);
    // Put in afresh, it has no transition: the cursor glides along a line, and leaps between lines.
    if (marked[0] !== this.#marked[0]) this.#cursor.remove();
    if (shown && keepsInSight && settings.zoom > 1 && marked[1] !== this.#marked[1]) this.#panTo(marked[1]);
    this.#marked = marked;
    if (!shown) return;
    placed(this.#cursor, { ...line.box, left: x ?? box.left }, shown.crop).style.width = "";
    if (!this.#cursor.parentNode) shown.mark.parentNode.append(this.#cursor);
  }

  /** Of the first part, after a hand has scrolled it. */
  topLine() {
    const { section, shown } = this.#parts[0];
    const { top } = section.getBoundingClientRect();
    const lines = [...shown.keys()];
    const line = lines.find((each) => shown.get(each).mark.getBoundingClientRect().top >= top) ?? lines.at(-1);
    return clamp(line, this.score.first, this.score.last);
  }

  /** Where it is in sight. The first part may hold it too, scrolled away. */
  #find(line) {
    const { parts, active } = this.#turned;
    const index = [active, 1 - active].find((each) => parts[each].includes(line)) ?? 0;
    return this.#parts[index].shown.get(line);
  }

  /** @param {Line[]} lines */
  #fitOnPage(lines) {
    if (lines.some(({ page }) => page !== lines[0].page)) return false;
    const [whole, own] = [this.score.pageCrop(lines[0].page), enclosing(lines.map(({ crop }) => crop))];
    const height = Math.min(this.#width * whole.aspect, settings.zoom * this.#height);
    return Math.floor((height * (own.bottom - own.top)) / (whole.bottom - whole.top)) <= this.#height;
  }

  /** In words, unless the line is reached by playing on. */
  #jumpTo(line, from, entries) {
    const bar = entries.find((each) => this.score.lineOf(each) === line);
    if (!bar || (line > from[0] && line <= from.at(-1) + 1 && bar === this.score.lines[line].bars[0].number)) return "";
    return `${line < from[0] ? "Back" : "On"} to bar ${this.score.bars[bar].label}`;
  }

  /** The column cuts each line out alone, so that it can stop at any. */
  #heightOf(lines) {
    if (this.view !== "scroll") return this.score.height(lines);
    return lines.reduce((sum, line) => sum + this.score.height([line]), 0);
  }

  #widthForTallest(share) {
    return (share * this.#height) / Math.max(...this.score.lines.map(({ index }) => this.score.height([index])));
  }

  /** @type {(part: Part, lines: number[], index: number) => void} */
  #fill(part, lines, index) {
    const { score, view } = this;
    const isMain = view !== "halves" && !index;
    const isFork = !isMain && lines.some((line, place) => place && line !== lines[place - 1] + 1);
    let crops = isFork ? lines.flatMap((line) => score.crops([line])) : score.crops(lines);
    if (isMain && view === "pages") crops = [score.pageCrop(score.lines[lines[0]].page)];
    if (isMain && view === "scroll")
      crops = score.lines.slice(score.first, score.last + 1).flatMap((line) => score.crops([line.index]));
    const room = isMain || view === "halves" ? this.#height : STRIP[view] * this.#root.clientHeight - PADDING;
    const aspect = crops.reduce((sum, crop) => sum + crop.aspect, 0);
    const fitting = ((isMain ? settings.zoom : 1) * (room - (isFork ? CAPTION * crops.length : 0))) / aspect;
    const width = isMain && view === "scroll" ? this.#width : Math.min(this.#width, fitting);

    Object.assign(part, { shown: new Map(), captions: new Map(), label: element("span", { className: "label" }) });
    const pieces = crops.map((crop) => {
      const music = cut(score, crop, width, part.shown);
      if (!isFork) return music;
      const caption = element("div", { className: "caption" });
      part.captions.set(crop.lines[0].index, caption);
      return element("div", {}, caption, music);
    });
    const column = element("div", { className: "lines" }, ...pieces);
    column.style.setProperty("--music-height", `${width * aspect + (isFork ? CAPTION * crops.length : 0)}px`);
    // This calls off a fetch that is under way. Done to a picture that is out of the page, Chromium would keep it.
    for (const picture of part.section.querySelectorAll("img")) picture.removeAttribute("src");
    part.section.replaceChildren(column, part.label);
    part.section.scrollTo({ left: 0, top: 0, behavior: "instant" });
    if (!index) this.#top = null;
    this.onFill(part.section);
  }

  /** It glides only if the played line stays in sight meanwhile. */
  #scrollTo(line, isByHand, wasInSight) {
    const [{ section, shown }, before] = [this.#parts[0], this.#top];
    this.#top = line;
    if (line === before || isByHand) return;
    const { crop, mark } = shown.get(line);
    const { offsetTop, offsetHeight } = mark.parentElement;
    const share =
      line === crop.lines[0].index ? 0 : (this.score.lines[line].crop.top - crop.top) / (crop.bottom - crop.top);
    const glides = wasInSight && before !== null && Math.abs(line - before) <= 2;
    const top = offsetTop + share * offsetHeight;
    section.scrollTo({
      top,
      left: this.view === "pages" ? 0 : undefined,
      behavior: glides && settings.zoom <= 1 ? "auto" : "instant",
    });
  }

  /**
   * Where the zoom has made the music wider than its part.
   * @param {HTMLElement} bar
   */
  #panTo(bar) {
    const section = bar.closest(".half");
    const [own, frame] = [bar, section].map((each) => each.getBoundingClientRect());
    section.scrollLeft += own.left - frame.left - frame.width / 6;
  }
}
