// Light or dark: as the system is, until the button says otherwise.

import { byId } from "./dom.js";
import { choose, settings } from "./settings.js";

export function wireTheme() {
  const { dataset } = document.documentElement;
  const system = matchMedia("(prefers-color-scheme: dark)");
  system.onchange = () => {
    dataset.theme = settings.theme ?? (system.matches ? "dark" : "light");
  };
  system.onchange();
  byId("theme").onclick = () => {
    choose("theme", dataset.theme === "dark" ? "light" : "dark");
    system.onchange();
  };
}
