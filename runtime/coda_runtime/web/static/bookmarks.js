// The open score's bookmarks, in the menu.

import { newId, save } from "./api.js";
import { ask, button, byId, row, shifting } from "./dom.js";
import { state, watch } from "./state.js";

/** @param {Viewer} viewer */
export function wireBookmarks(viewer) {
  byId("new-bookmark").onclick = async () => {
    const { score, bar } = viewer.stand;
    const [id, name] = [newId(), await ask(`${score.nameOf(bar)}: a name for its bookmark, if you like`, "")];
    if (name !== null) save("PUT", `/library/bookmarks/${id}`, { id, score: score.id, bar, name });
  };
  watch(["kept"], () => {
    const known = state.kept?.bookmarks.filter(({ bar }) => viewer.stand.score.bars[bar]) ?? [];
    byId("bookmarks").replaceChildren(...known.sort((a, b) => a.bar - b.bar).map((each) => listed(each, viewer)));
  });
}

/** @type {(bookmark: Bookmark, viewer: Viewer) => HTMLElement} */
function listed({ id, name, bar }, viewer) {
  const text = [name, viewer.stand.score.nameOf(bar)].filter(Boolean).join(" · ");
  const go = () => {
    byId("menu").close();
    viewer.tap(bar);
  };
  const remove = shifting(() => save("DELETE", `/library/bookmarks/${id}`));
  return row(button(text, go), button("Delete", remove, `Delete the bookmark ${text}`));
}
