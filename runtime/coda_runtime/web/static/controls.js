// Keys, page-turn pedals (which send keys), taps, swipes, and the buttons that every mode has.

import { barAt } from "./cutting.js";
import { byId, targetOf } from "./dom.js";
import { state } from "./state.js";

const TURNS = { ArrowRight: 1, ArrowDown: 1, PageDown: 1, Enter: 1, ArrowLeft: -1, ArrowUp: -1, PageUp: -1 };
const SWIPE = 60; // CSS pixels
const EDGE = 0.09; // of the width
const SCROLL_ENDS_MS = 150;

/** `turn(direction)`, `tap(bar)`, `scrolled()`, `resume()` and `space()` say what to do. */
export function wireControls({ turn, tap, scrolled, resume, space }) {
  const sheet = byId("sheet");
  wireKeys(turn, space);

  let touch;
  sheet.onpointerdown = (event) => {
    touch = event.pointerType === "touch" && event.isPrimary && !sheet.dataset.tool && event;
  };
  sheet.onpointerup = (event) => {
    if (touch?.pointerId !== event.pointerId) return;
    const [right, down] = [event.clientX - touch.clientX, event.clientY - touch.clientY];
    const moved = Math.abs(right) > Math.abs(down) ? right : down;
    if (Math.abs(moved) > SWIPE) turn(-Math.sign(moved));
  };
  sheet.onclick = (event) => {
    if (sheet.dataset.tool) return;
    const { left, width } = sheet.getBoundingClientRect();
    const share = (event.clientX - left) / width;
    if (event.detail && Math.abs(share - 0.5) > 0.5 - EDGE) turn(Math.sign(share - 0.5));
    else if (barAt(event)) tap(barAt(event));
  };
  wireScrolling(sheet.firstElementChild, scrolled);

  byId("back").onclick = () => turn(-1);
  byId("forward").onclick = () => turn(1);
  byId("resume").onclick = resume;
  byId("full-screen").hidden = !document.fullscreenEnabled;
  byId("full-screen").onclick = () =>
    document.fullscreenElement ? document.exitFullscreen() : document.documentElement.requestFullscreen();
}

/** A pedal may send Space or Enter, so those press a button only if Tab has led to it. */
function wireKeys(turn, space) {
  let isTabbing = false;
  addEventListener("pointerdown", () => (isTabbing = false));
  addEventListener("keydown", (event) => {
    const [{ key }, target] = [event, targetOf(event)];
    if (event.altKey || event.ctrlKey || event.metaKey || state.isHome || target.closest("dialog")) return;
    isTabbing ||= key === "Tab";
    const isForControl = key.startsWith("Arrow")
      ? "input, select"
      : key.startsWith("Page")
        ? "select"
        : "button, select";
    if (!(key in TURNS || key === " ") || (isTabbing && target.matches(isForControl))) return;
    event.preventDefault();
    if (!isTabbing) target.blur();
    if (event.repeat) return; // a foot that rests on a pedal turns once
    if (key === " ") space();
    else turn(TURNS[key]);
  });
}

/** The stand scrolls the first part too, so only a scroll that a wheel or a finger began counts. */
function wireScrolling(column, scrolled) {
  let timer = null;
  const extend = () => {
    clearTimeout(timer);
    timer = setTimeout(() => (timer = null), SCROLL_ENDS_MS);
  };
  for (const type of ["wheel", "touchmove"]) column.addEventListener(type, extend, { passive: true });
  column.onscroll = () => {
    if (timer === null || column.parentNode.dataset.view === "halves") return;
    extend();
    scrolled();
  };
}
