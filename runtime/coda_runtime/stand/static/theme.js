// Light or dark: as the system is, until the button says otherwise.

import { byId } from "./dom.js";

const KEY = "coda-theme";

/** A browser may deny storage, above all to a file opened from disk. */
function withStorage(use) {
  try {
    return use(localStorage);
  } catch {
    return null;
  }
}

export function wireTheme() {
  const { dataset } = document.documentElement;
  const system = matchMedia("(prefers-color-scheme: dark)");
  system.onchange = () => {
    dataset.theme = withStorage((storage) => storage.getItem(KEY)) ?? (system.matches ? "dark" : "light");
  };
  system.onchange();
  byId("theme").onclick = () => {
    dataset.theme = dataset.theme === "dark" ? "light" : "dark";
    withStorage((storage) => storage.setItem(KEY, dataset.theme));
  };
}
