// A piece of a page on the screen, with a button for each of its bars.

import { element, svg, targetOf } from "./dom.js";
import { pictureOf } from "./pictures.js";
import { clamp } from "./shapes.js";

const WHOLE_PAGE = { left: 0, top: 0, right: 1, bottom: 1 };
/** @type {Sign[]} */
const SIGNS = ["doubted", "opens_repeat", "closes_repeat", "opens_piece"]; // which the tool Correct shows

const percent = (fraction) => `${100 * fraction}%`;
const across = (x, crop) => (x - crop.left) / (crop.right - crop.left);
const down = (y, crop) => (y - crop.top) / (crop.bottom - crop.top);

/** @type {<Target extends HTMLElement | SVGElement>(target: Target, box: Box, crop: Box) => Target} */
export function placed(target, box, crop) {
  target.style.left = percent(across(box.left, crop));
  target.style.top = percent(down(box.top, crop));
  target.style.width = percent(across(box.right, crop) - across(box.left, crop));
  target.style.height = percent(down(box.bottom, crop) - down(box.top, crop));
  return target;
}

/**
 * `shown` gains each of its lines.
 * @type {(score: Score, crop: Crop, width: number, shown: Part["shown"]) => HTMLElement}
 */
export function cut(score, crop, width, shown) {
  const { url, aspect } = score.pages[crop.page];
  const picture = element("img", { loading: "lazy", alt: `Page ${crop.page}` });
  Object.assign(picture.dataset, { url: url.startsWith("data:") ? "" : url });
  picture.src = pictureOf(url);
  const marks = svg("svg", { class: "marks", viewBox: `0 0 1000 ${1000 * aspect}`, "data-page": crop.page });
  const made = element(
    "div",
    { className: "crop" },
    placed(picture, WHOLE_PAGE, crop),
    placed(marks, WHOLE_PAGE, crop),
  );
  Object.assign(made.style, { width: `${width}px`, height: `${width * crop.aspect}px` });
  for (const line of crop.lines) {
    const mark = placed(element("div", { className: "line" }), line.box, crop);
    const bars = new Map(line.bars.map((bar) => [bar.number, placed(barButton(bar), bar.box, crop)]));
    made.append(mark, ...bars.values());
    shown.set(line.index, { crop, mark, bars });
  }
  return made;
}

/**
 * Where a pointer is, on the page of this crop's element. It may lie outside the crop.
 * @param {Element} crop
 * @param {MouseEvent} pointer
 * @returns {Spot}
 */
export function onPage(crop, { clientX, clientY }) {
  const marks = crop.querySelector("svg");
  const { left, top, width, height } = marks.getBoundingClientRect();
  const point = [(clientX - left) / width, (clientY - top) / height].map((each) => clamp(Math.round(1e4 * each) / 1e4));
  return { page: Number(marks.dataset.page), point };
}

/** @type {(event: Event) => number} 0 if it is on none */
export const barAt = (event) => Number(targetOf(event).closest("button")?.dataset.bar ?? 0);

/** @type {(root: ParentNode, bar: number) => NodeListOf<HTMLElement>} */
export const buttonsOf = (root, bar) => root.querySelectorAll(`[data-bar="${bar}"]`);

/** @param {Bar} bar */
function barButton({ number, label, has }) {
  const signs = SIGNS.filter(has).map((sign) => sign.replace("_", "-"));
  const made = element("button", { className: ["bar", ...signs].join(" "), tabIndex: -1 });
  Object.assign(made.dataset, { bar: number, label });
  made.setAttribute("aria-label", label === String(number) ? `Bar ${number}` : `Bar ${number} (no. ${label})`);
  return made;
}
