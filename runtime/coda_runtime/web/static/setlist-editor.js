// Making and editing setlists, on the home screen.

import { newId, save } from "./api.js";
import { ask, button, byId, element, row, shifting } from "./dom.js";
import { WHOLE } from "./setlist.js";
import { state, watch } from "./state.js";
import { say } from "./status.js";

/** @type {(setlist: Setlist) => void} */
const put = ({ id, name, items }) => save("PUT", `/library/setlists/${id}`, { id, name, items });

/** @param {(place: InSetlist) => void} open */
export function wireSetlists(open) {
  byId("new-setlist").onclick = async () => {
    const setlist = await named();
    if (setlist) put(setlist);
  };
  watch(["isHome", "catalogue", "inSetlist"], () => {
    if (state.isHome)
      byId("setlists").replaceChildren(...(state.catalogue?.setlists.map((each) => listed(each, open)) ?? []));
  });
}

/**
 * @param {string | null} id or null for a new one
 * @param {Item} item
 */
export async function addToSetlist(id, item) {
  const setlist = id ? state.catalogue.setlists.find((each) => each.id === id) : await named();
  if (!setlist) return;
  put({ ...setlist, items: [...setlist.items, item] });
  say("info", `Added ${titleOf(item)} to “${setlist.name}”.`);
}

async function named() {
  const name = await ask("The setlist's name", "");
  return name ? { id: newId(), name, items: [] } : null;
}

/** @param {Item} item */
function titleOf([score, bar]) {
  const { title = "Missing", pieces = [] } = state.catalogue.scores.find(({ id }) => id === score) ?? {};
  return bar === WHOLE || pieces.length < 2
    ? title
    : `${title}, piece ${pieces.filter((first) => first <= bar).length}`;
}

/** @type {(setlist: Setlist, open: (place: InSetlist) => void) => HTMLElement} */
function listed(setlist, open) {
  const { id, name, items } = setlist;
  const rows = items.map((item, index) => {
    const [text, others] = [titleOf(item), items.filter((_, at) => at !== index)];
    const raised = [...others.slice(0, index - 1), item, ...others.slice(index - 1)];
    const edit = (edited) => shifting(() => put({ ...setlist, items: edited }));
    const play = button(text, () => open({ id, items, index }));
    if (state.inSetlist?.id === id && state.inSetlist.index === index) play.ariaCurrent = "true";
    const raise = index ? [button("Up", edit(raised), `Move ${text} up`)] : [];
    return row(play, ...raise, button("Remove", edit(others), `Remove ${text} from ${name}`));
  });
  const rename = async () => {
    const answer = await ask("The setlist's name", name);
    if (answer) put({ ...setlist, name: answer });
  };
  const remove = async () => {
    if ((await ask(`Delete the setlist “${name}”?`)) !== null) save("DELETE", `/library/setlists/${id}`);
  };
  return row(
    element("strong", {}, name),
    button("Rename", rename, `Rename the setlist ${name}`),
    button("Delete", remove, `Delete the setlist ${name}`),
    rows.length ? element("ol", {}, ...rows) : element("small", {}, "Add a score to it with that score's ⋯"),
  );
}
