// Keys, page-turn pedals (which send keys), swipes, and the buttons that every mode has.

import { byId } from "./dom.js";

const TURNS = { ArrowRight: 1, ArrowDown: 1, PageDown: 1, ArrowLeft: -1, ArrowUp: -1, PageUp: -1 };
const SWIPE = 60; // CSS pixels

/** `turn(direction)`, `resume()` and `space()` say what to do. */
export function wireControls({ turn, resume, space }) {
  addEventListener("keydown", (event) => {
    const onButton = event.target.matches("button:focus-visible");
    if (event.altKey || event.ctrlKey || event.metaKey || event.target.matches("select")) return;
    if (!(event.key in TURNS) && (event.key !== " " || onButton)) return;
    event.preventDefault();
    if (event.repeat) return; // a foot that rests on a pedal turns once
    if (event.key === " ") space();
    else turn(TURNS[event.key]);
  });
  // Or a pedal that sends a space would press again whichever button was last tapped.
  addEventListener("click", (event) => event.detail && event.target.closest("button")?.blur());

  let touch;
  byId("sheet").onpointerdown = (event) => (touch = event.pointerType === "touch" && event.isPrimary && event);
  byId("sheet").onpointerup = (event) => {
    if (touch?.pointerId !== event.pointerId) return;
    const [right, down] = [event.clientX - touch.clientX, event.clientY - touch.clientY];
    const moved = Math.abs(right) > Math.abs(down) ? right : down;
    if (Math.abs(moved) > SWIPE) turn(-Math.sign(moved));
  };

  byId("back").onclick = () => turn(-1);
  byId("forward").onclick = () => turn(1);
  byId("resume").onclick = resume;
  byId("full-screen").hidden = !document.fullscreenEnabled;
  byId("full-screen").onclick = () =>
    document.fullscreenElement ? document.exitFullscreen() : document.documentElement.requestFullscreen();
}
