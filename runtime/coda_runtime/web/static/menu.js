// The part of the menu that every mode has: the view, and going to a bar or a page.

import { byId, targetOf } from "./dom.js";
import { choose, settings } from "./settings.js";
import { say } from "./status.js";

/** @param {Viewer} viewer */
export function wireMenu(viewer) {
  byId("more").onclick = () => byId("menu").showModal();
  for (const dialog of document.querySelectorAll("dialog")) {
    dialog.addEventListener("click", (event) => {
      if (event.target === dialog || targetOf(event).matches(".close")) dialog.close();
    });
  }
  const refit = () => viewer.stand?.refit();
  for (const name of ["view", "zoom", "trim"]) wireSetting(name, refit);
  wireSetting("manual", () => {
    byId("by-hand").hidden = !settings.manual;
    if (settings.manual) refit();
    else viewer.stand?.resume();
  });
  byId("go").onsubmit = (event) => {
    event.preventDefault();
    byId("menu").close();
    const bar = findBar(viewer.stand, byId("go-bar").value);
    if (bar) viewer.tap(bar);
  };
  wirePages(viewer);
}

/**
 * @param {string} name of the setting, and the id of its control
 * @param {() => void} apply is called now, and after each change
 */
export function wireSetting(name, apply) {
  const input = /** @type {HTMLInputElement} */ (byId(name));
  const property = { checkbox: "checked", range: "valueAsNumber" }[input.type] ?? "value";
  input[property] = settings[name];
  input.onchange = () => {
    choose(name, input[property]);
    apply();
  };
  apply();
}

/**
 * By its number in the edition, in the piece that is in view. Says so if there is none.
 * @param {Stand} stand
 * @param {string} label
 */
export function findBar(stand, label) {
  const bar = stand.score.find(label, stand.bar);
  if (!bar) say("warning", `There is no bar ${label}.`);
  return bar;
}

/** @param {Viewer} viewer */
function wirePages(viewer) {
  const list = byId("pages");
  viewer.on("stand", () => {
    const pages = Object.keys(viewer.stand?.score.pages ?? {}).map((page) => new Option(`Page ${page}`, page));
    list.replaceChildren(new Option("Go to", ""), ...pages);
  });
  list.onchange = () => {
    viewer.stand.goToPage(Number(list.value));
    list.value = "";
    list.blur();
  };
}
