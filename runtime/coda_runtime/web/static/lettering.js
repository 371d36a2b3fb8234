// The pencil's words in the browser's own fonts, which know every script that can be typed on this device.

import { answerTo } from "./api.js";
import { byId, element } from "./dom.js";
import { LETTERS } from "./shapes.js";
import { state } from "./state.js";
import { hushIfBusy, say } from "./status.js";

const SIZE = 56; // pixels; about what letters have in an exported page
const FONT = `${SIZE}px system-ui, sans-serif`; // as in style.css
const LINE = 2; // sizes in the height of a picture, as in marked_pdf.py
const DOWNLOAD_MS = 60000;

const ruler = Object.assign(element("canvas").getContext("2d"), { font: FONT });

/** @type {(text: string) => number} in widths of the page */
export const widthOf = (text) => (LETTERS * ruler.measureText(text).width) / SIZE;

/**
 * For a click on the link to the marked PDF. The server is sent a picture of each text.
 * @param {MouseEvent} event
 */
export async function exportWithWords(event) {
  const byText = new Map(state.kept.marks.filter(({ text }) => text).map(({ id, text }) => [text, id]));
  if (!byText.size) return;
  event.preventDefault();
  const [{ href, download }, body] = [byId("marked"), new FormData()];
  say("busy", `Making ${download}`);
  try {
    for (const [text, id] of byText) body.append("file", await pictureOf(text), id);
    const url = URL.createObjectURL(await (await answerTo(fetch(href, { method: "POST", body }))).blob());
    element("a", { href: url, download }).click();
    setTimeout(() => URL.revokeObjectURL(url), DOWNLOAD_MS);
    hushIfBusy();
  } catch (error) {
    say("error", error.message);
  }
}

/** @type {(text: string) => Promise<Blob>} */
function pictureOf(text) {
  const canvas = element("canvas", { width: Math.ceil(ruler.measureText(text).width) + 2, height: LINE * SIZE });
  const pen = Object.assign(canvas.getContext("2d"), { font: FONT, textAlign: "center", textBaseline: "middle" });
  pen.fillText(text, canvas.width / 2, canvas.height / 2);
  return new Promise((resolve) => canvas.toBlob(resolve));
}
