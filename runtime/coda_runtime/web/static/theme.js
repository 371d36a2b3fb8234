// Light or dark: as the system is, until the button says otherwise.

import { byId } from "./dom.js";
import { choose, settings } from "./settings.js";

export function wireTheme() {
  const { dataset } = document.documentElement;
  const system = matchMedia("(prefers-color-scheme: dark)");
  const show = () => {
    dataset.theme = settings.theme ?? (system.matches ? "dark" : "light");
  };
  system.onchange = show;
  show();
  byId("theme").onclick = () => {
    choose("theme", dataset.theme === "dark" ? "light" : "dark");
    show();
  };
}
