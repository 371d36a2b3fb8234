// The status bar, and notices.

import { byId, setText } from "./dom.js";
import { state, statusOf, watch } from "./state.js";

const STATES = {
  idle: "Ready",
  offline: "Connecting",
  waiting: "Waiting",
  tracking: "Tracking",
  break: "Break",
  lost: "Lost",
  interrupted: "Not hearing",
};
const QUIETEST = -60; // dB of full scale
const CLIPPING = -0.5;
const NOTICE_MS = { info: 6000, warning: 12000 }; // the other tones stay until replaced or tapped

let noticeTimer;

export function wireStatus() {
  watch(["isOnline", "isReplaying", "microphone", "follower"], () => {
    byId("state").dataset.state = statusOf(state);
    setText(byId("state"), STATES[statusOf(state)]);
  });
  for (const dialog of document.querySelectorAll("dialog")) dialog.addEventListener("close", raiseNotice);
}

export function showTitle(title) {
  setText(byId("title"), title ?? "CODA");
  document.title = title ? `${title} · CODA` : "CODA";
}

export function showPlace(bar, page) {
  setText(byId("place"), `${bar} · page ${page}`);
}

export function showHolding(isHolding) {
  setText(byId("holding"), isHolding ? "Not sure where you are, so the page stays" : "");
}

/** How the playing differs from the print, in words. */
export function showRendition(text) {
  setText(byId("rendition"), text);
}

/** In dB of full scale; null hides the meter. */
export function showLevel(level) {
  const meter = byId("level");
  meter.hidden = level === null;
  if (meter.hidden) return;
  const shown = Math.min(Math.max(level, QUIETEST), 0);
  meter.style.setProperty("--level", String(1 - shown / QUIETEST));
  meter.classList.toggle("clipping", level > CLIPPING);
  meter.setAttribute("aria-valuenow", shown.toFixed());
}

/** @type {(tone: Tone, text: string) => void} */
export function say(tone, text) {
  const notice = byId("notice");
  clearTimeout(noticeTimer);
  raiseNotice();
  Object.assign(notice, { hidden: false, textContent: tone === "busy" ? `${text} …` : text, onclick: hush });
  notice.dataset.tone = tone;
  if (NOTICE_MS[tone]) noticeTimer = setTimeout(hush, NOTICE_MS[tone]);
}

/** For a new scene, with which any work is over. */
export function hushIfBusy() {
  if (byId("notice").dataset.tone === "busy") hush();
}

/** If it is still shown. */
export function unsay(text) {
  if (byId("notice").textContent === text) hush();
}

/** Or a dialog would cover it. */
function raiseNotice() {
  ([...document.querySelectorAll("dialog[open]")].at(-1) ?? document.body).append(byId("notice"));
}

function hush() {
  byId("notice").hidden = true;
}
