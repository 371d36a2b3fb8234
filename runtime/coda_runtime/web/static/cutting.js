// A piece of a page on the screen, with a button for each of its bars.

import { element, svg } from "./dom.js";
import { pictureOf } from "./pictures.js";

const WHOLE_PAGE = { left: 0, top: 0, right: 1, bottom: 1 };

const percent = (fraction) => `${100 * fraction}%`;
const across = (x, crop) => (x - crop.left) / (crop.right - crop.left);
const down = (y, crop) => (y - crop.top) / (crop.bottom - crop.top);

export function placed(target, box, crop) {
  target.style.left = percent(across(box.left, crop));
  target.style.top = percent(down(box.top, crop));
  target.style.width = percent(across(box.right, crop) - across(box.left, crop));
  target.style.height = percent(down(box.bottom, crop) - down(box.top, crop));
  return target;
}

/** `shown` gains, by the index of each line, its crop, its element and those of its bars. */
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

/** Where a pointer is: `{ page, x, y }`, in fractions of the page of this crop's element. */
export function onPage(crop, { clientX, clientY }) {
  const marks = crop.querySelector(".marks");
  const { left, top, width, height } = marks.getBoundingClientRect();
  return { page: Number(marks.dataset.page), x: (clientX - left) / width, y: (clientY - top) / height };
}

function barButton({ number, label, has }) {
  const made = element("button", { className: has("doubted") ? "bar doubted" : "bar", tabIndex: -1 });
  made.dataset.bar = number;
  made.setAttribute("aria-label", label === String(number) ? `Bar ${number}` : `Bar ${number} (no. ${label})`);
  return made;
}
