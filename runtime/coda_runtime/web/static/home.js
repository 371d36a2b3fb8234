// The library's home screen: the first page of each score, the most recent first, and what can be done with one.

import { request, save, tryTo } from "./api.js";
import { ask, button, byId, element, row } from "./dom.js";
import { WHOLE } from "./setlist.js";
import { addToSetlist, wireSetlists } from "./setlist-editor.js";
import { state, update, watch } from "./state.js";
import { say } from "./status.js";

const AT_FIRST = 12; // scores that are listed, until more are asked for

export class Home {
  #most = AT_FIRST;
  #searches = 0;

  /** @param {Library} library */
  constructor(library) {
    this.library = library;
    byId("scores").before(byId("welcome"));
    byId("library").onclick = () => {
      update({ isHome: true });
      library.refresh();
    };
    byId("leave").onclick = () => update({ isHome: false });
    byId("home").onkeydown = ({ key }) => void (key === "Escape" && update({ isHome: !state.kept }));
    byId("search").oninput = () => this.#list();
    byId("more-scores").onclick = () => {
      this.#most = Infinity;
      this.#list();
    };
    byId("demo").onclick = () => this.#tryDemo();
    wireSetlists((place) => library.openInSetlist(place));
    watch(["isHome", "kept"], () => {
      byId("home").hidden = !state.isHome;
      byId("leave").hidden = !state.kept;
    });
    watch(["isHome"], () => state.isHome && byId("home").focus());
    watch(["isHome", "catalogue"], () => state.isHome && state.catalogue && this.#list());
  }

  async #list() {
    const [turn, { value }, all] = [++this.#searches, byId("search"), state.catalogue?.scores ?? []];
    /** @type {Entry[]} */
    const found = value ? (await tryTo("GET", `/library?${new URLSearchParams({ q: value })}`))?.scores : all;
    if (!found || turn !== this.#searches) return;
    byId("welcome").hidden = all.length > 0;
    byId("search").hidden = !all.length;
    byId("none-found").hidden = found.length > 0 || !all.length;
    Object.assign(byId("more-scores"), { hidden: found.length <= this.#most, textContent: `Show all ${found.length}` });
    byId("scores").replaceChildren(...found.slice(0, this.#most).map((entry) => this.#card(entry)));
  }

  /** @param {Entry} entry */
  #card(entry) {
    const { id, title, pages, pieces } = entry;
    const cover = element("img", { loading: "lazy", alt: "", src: `/library/scores/${id}/cover.png` });
    const open = element("button", { className: "cover", onclick: () => this.library.open(id) }, cover);
    open.append(element("strong", {}, title));
    const size = [
      `${pages} ${pages > 1 ? "pages" : "page"}`,
      ...(pieces.length > 1 ? [`${pieces.length} pieces`] : []),
    ];
    return row(
      open,
      element("small", {}, size.join(", ")),
      button("⋯", () => this.#offer(entry), `More for ${title}`),
    );
  }

  /** @param {Entry} entry */
  #offer({ id, title, pieces }) {
    const [piece, path] = [byId("piece"), `/library/scores/${id}`];
    const choice = (text, action) =>
      button(text, () => {
        byId("offer").close();
        action();
      });
    const rename = async () => {
      const answer = await ask("Title", title);
      if (answer) save("PATCH", path, { title: answer });
    };
    const remove = async () => {
      if ((await ask(`Delete “${title}”, with its marks and takes?`)) !== null) tryTo("DELETE", path);
    };
    const add = (setlist) => () => addToSetlist(setlist, [id, Number(piece.value)]);
    byId("offered").textContent = title;
    piece.parentElement.hidden = pieces.length < 2;
    piece.replaceChildren(
      new Option("All of it", String(WHOLE)),
      ...pieces.map((bar, at) => new Option(`Piece ${at + 1}`, String(bar))),
    );
    byId("offers").replaceChildren(
      choice("Open", () => this.library.open(id, Number(piece.value) || undefined)),
      ...state.catalogue.setlists.map((setlist) => choice(`Add to “${setlist.name}”`, add(setlist.id))),
      choice("Add to a new setlist", add(null)),
      choice("Rename", rename),
      choice("Delete", remove),
    );
    byId("offer").showModal();
  }

  async #tryDemo() {
    say("busy", "Reading the demo");
    try {
      await this.library.open((await request("POST", "/library/demo")).id);
      say("info", "Tap the microphone and play. Or choose “Hear the page” in the menu.");
    } catch (error) {
      say("error", error.message);
    }
  }
}
