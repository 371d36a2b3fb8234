// Keys, page-turn pedals (which send keys), taps, swipes, and the buttons that every mode has.

import { byId } from "./dom.js";

const TURNS = { ArrowRight: 1, ArrowDown: 1, PageDown: 1, ArrowLeft: -1, ArrowUp: -1, PageUp: -1 };
const SWIPE = 60; // CSS pixels
const EDGE = 0.09; // of the width
const SCROLL_ENDS_MS = 150;

/** `turn(direction)`, `tap(bar)`, `scrolled()`, `resume()` and `space()` say what to do. */
export function wireControls({ turn, tap, scrolled, resume, space }) {
  const sheet = byId("sheet");
  addEventListener("keydown", (event) => {
    const onButton = event.target.matches("button:focus-visible");
    if (event.altKey || event.ctrlKey || event.metaKey || event.target.closest("select, dialog")) return;
    if (!(event.key in TURNS) && (event.key !== " " || onButton)) return;
    if (event.target.matches("input:focus-visible") && event.key.startsWith("Arrow")) return;
    event.preventDefault();
    if (event.repeat) return; // a foot that rests on a pedal turns once
    if (event.key === " ") space();
    else turn(TURNS[event.key]);
  });
  // Or a pedal that sends a space would press again whichever button was last tapped.
  addEventListener("click", (event) => event.detail && event.target.closest("button:not(dialog *)")?.blur());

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
    else if (event.target.dataset.bar) tap(Number(event.target.dataset.bar));
  };
  wireScrolling(sheet.firstElementChild, scrolled);

  byId("back").onclick = () => turn(-1);
  byId("forward").onclick = () => turn(1);
  byId("resume").onclick = resume;
  byId("full-screen").hidden = !document.fullscreenEnabled;
  byId("full-screen").onclick = () =>
    document.fullscreenElement ? document.exitFullscreen() : document.documentElement.requestFullscreen();
}

/** The stand scrolls the column too, so only a scroll that a wheel or a finger began counts. */
function wireScrolling(column, scrolled) {
  let timer = null;
  const extend = () => {
    clearTimeout(timer);
    timer = setTimeout(() => (timer = null), SCROLL_ENDS_MS);
  };
  for (const type of ["wheel", "touchmove"]) column.addEventListener(type, extend, { passive: true });
  column.onscroll = () => {
    if (timer === null || column.parentNode.dataset.view !== "scroll") return;
    extend();
    scrolled();
  };
}
