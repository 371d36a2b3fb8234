// The library's own dialog: searching the scores, and making setlists.

import { newId, tryTo } from "./api.js";
import { ask, button, byId, element } from "./dom.js";

const MOST_LISTED = 60;

const row = (...children) => element("li", {}, ...children);

export class Shelf {
  scores = new Map(); // by id
  setlists = [];
  #searches = 0;

  /** `open(id, bar, place)` opens a score. `place` is `{ setlist, index }` if it is reached through one. */
  constructor(open) {
    this.open = (...what) => {
      byId("shelf").close();
      return open(...what);
    };
    byId("library").onclick = () => this.show();
    byId("search").oninput = () => this.#search();
    byId("new-setlist").onclick = async () => {
      const name = await ask("The setlist's name", "");
      if (name) this.#put({ id: newId(), name, items: [] });
    };
  }

  show() {
    byId("shelf").showModal();
    this.refresh();
  }

  async refresh() {
    const all = await tryTo("GET", "/library");
    if (!all) return;
    this.scores = new Map(all.scores.map((score) => [score.id, score]));
    this.setlists = all.setlists;
    byId("setlists").replaceChildren(...this.setlists.map((setlist) => this.#setlist(setlist)));
    const chosen = byId("adding").value;
    byId("adding").replaceChildren(...this.setlists.map(({ id, name }) => new Option(name, id, false, id === chosen)));
    byId("adding").parentNode.hidden = !this.setlists.length;
    if (byId("search").value) await this.#search();
    else this.#list(all.scores);
  }

  async #search() {
    const turn = ++this.#searches;
    const found = await tryTo(
      "GET",
      `/library?q=${encodeURIComponent(byId("search").value.toWellFormed?.() ?? byId("search").value)}`,
    );
    if (found && turn === this.#searches) this.#list(found.scores);
  }

  #list(scores) {
    const more = scores.length - MOST_LISTED;
    const note = more > 0 ? `${more} more: search for them` : scores.length ? "" : "No scores";
    byId("scores").replaceChildren(
      ...scores.slice(0, MOST_LISTED).map((score) => this.#score(score)),
      ...(note ? [row(note)] : []),
    );
  }

  #score({ id, title, pieces }) {
    const adding = (bar, name) =>
      this.setlists.length ? [button("+ Setlist", () => this.#append(id, bar), `Add ${name} to the setlist`)] : [];
    const rename = async () => {
      const answer = await ask("Title", title);
      if (answer) await tryTo("PATCH", `/library/scores/${id}`, { title: answer });
      this.refresh();
    };
    const remove = async () => {
      if ((await ask(`Delete “${title}”, with its marks and takes?`)) !== null)
        tryTo("DELETE", `/library/scores/${id}`);
    };
    const inner = pieces.map((bar, at) =>
      row(
        button(`Piece ${at + 1}`, () => this.open(id, bar), `${title}, piece ${at + 1}`),
        ...adding(bar, `piece ${at + 1} of ${title}`),
      ),
    );
    return row(
      button(title, () => this.open(id)),
      ...adding(1, title),
      button("Rename", rename, `Rename ${title}`),
      button("Delete", remove, `Delete ${title}`),
      ...(pieces.length > 1
        ? [element("details", {}, element("summary", {}, `${pieces.length} pieces`), element("ul", {}, ...inner))]
        : []),
    );
  }

  #setlist(setlist) {
    const { id, name, items } = setlist;
    const change = (edit) => () => {
      const edited = [...items];
      edit(edited);
      this.#put({ ...setlist, items: edited });
    };
    const rows = items.map(([score, bar], index) => {
      const { title, pieces } = this.scores.get(score) ?? { title: "Missing", pieces: [] };
      const text = pieces.indexOf(bar) > 0 ? `${title}, piece ${pieces.indexOf(bar) + 1}` : title;
      const raise = change((list) => list.splice(index - 1, 0, ...list.splice(index, 1)));
      return row(
        button(text, () => this.open(score, bar, { setlist: id, index })),
        ...(index ? [button("Up", raise, `Move ${text} up`)] : []),
        button(
          "Remove",
          change((list) => list.splice(index, 1)),
          `Remove ${text} from ${name}`,
        ),
      );
    });
    const remove = async () => {
      if ((await ask(`Delete the setlist “${name}”?`)) !== null) tryTo("DELETE", `/library/setlists/${id}`);
    };
    return row(
      element("strong", {}, name),
      button("Delete", remove, `Delete the setlist ${name}`),
      element("ol", {}, ...rows),
    );
  }

  #append(score, bar) {
    const setlist = this.setlists.find(({ id }) => id === byId("adding").value);
    setlist.items = [...setlist.items, [score, bar]];
    this.#put(setlist);
  }

  #put(setlist) {
    tryTo("PUT", `/library/setlists/${setlist.id}`, setlist);
  }
}
