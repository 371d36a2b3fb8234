// The part of the menu that every mode has: the view, and going to a bar.

import { byId } from "./dom.js";
import { choose, settings } from "./settings.js";
import { say } from "./status.js";

/** `viewer` has the stand, and takes a tap. */
export function wireMenu(viewer) {
  byId("more").onclick = () => byId("menu").showModal();
  for (const dialog of document.querySelectorAll("dialog")) {
    dialog.addEventListener("click", ({ target }) => {
      if (target === dialog || target.matches(".close")) dialog.close();
    });
  }
  for (const name of ["view", "zoom", "trim", "manual"]) {
    const input = byId(name);
    const property = input.type === "checkbox" ? "checked" : "value";
    input[property] = settings[name];
    input.onchange = () => {
      choose(name, name === "zoom" ? Number(input.value) : input[property]);
      showManual();
      if (name === "manual" && !settings.manual) viewer.stand?.resume();
      else if (name !== "manual") viewer.stand?.refit();
    };
  }
  showManual();
  byId("go").onsubmit = (event) => {
    event.preventDefault();
    const bar = findBar(viewer.stand, byId("go-bar").value);
    byId("menu").close();
    if (bar) viewer.tap(bar);
  };
}

/** By its number in the edition. Says so if there is none. */
export function findBar(stand, label) {
  const bar = stand.score.find(label, stand.bar);
  if (!bar) say("warning", `There is no bar ${label}.`);
  return bar;
}

function showManual() {
  byId("by-hand").hidden = !settings.manual;
  byId("sheet").classList.toggle("zoomed", settings.zoom > 1);
}
