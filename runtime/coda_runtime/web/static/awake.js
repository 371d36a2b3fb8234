// Keeping the screen on while a score is shown.

import { byId, element } from "./dom.js";

const REDRAW_MS = 1000;

let lock = null;

/** Call it again whenever the page is touched or comes back: a browser may refuse, or let go. */
export async function keepAwake() {
  if (document.hidden) return;
  try {
    if (!navigator.wakeLock) await (byId("awake") ?? blankVideo()).play();
    else if (!lock || lock.released) lock = await navigator.wakeLock.request("screen");
  } catch {
    // The battery is low, or the page has not been touched yet.
  }
}

/** Plain HTTP from another computer gets no wake lock. But a screen also stays on for a live video. */
function blankVideo() {
  const canvas = element("canvas", { width: 16, height: 16 });
  const redraw = () => canvas.getContext("2d").fillRect(0, 0, canvas.width, canvas.height);
  redraw();
  setInterval(redraw, REDRAW_MS);
  const video = element("video", { id: "awake", muted: true, playsInline: true, srcObject: canvas.captureStream() });
  return document.body.appendChild(video);
}
