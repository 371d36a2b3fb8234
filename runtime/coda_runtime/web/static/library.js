// What coda-stand adds to the page: the open score's marks, bookmarks and takes, and its setlist.

import { newId, request, save, tryTo } from "./api.js";
import { wireDevices } from "./devices.js";
import { ask, button, byId, clock, date, element } from "./dom.js";
import { Marks } from "./marks.js";
import { wirePencil } from "./pencil.js";
import { keepPictures } from "./pictures.js";
import { session } from "./settings.js";
import { Shelf } from "./shelf.js";
import { say } from "./status.js";

const PLACE_SAVED_MS = 1000;

export const pictureUrls = (score) => Object.values(score.pages).map((page) => page.url);

export class Library {
  #marks = null;
  #kept = new Map(); // by id: what the library has of the open score, and of those of its setlist
  #place = session.get("setlist", null); // { setlist, index }
  #unopened = null; // [id, bar]: opened here while the server was out of reach
  #placeTimer = null;

  /** `present(score)` shows a score without the server, and `review(take, others)` a take. */
  constructor(viewer, present, review) {
    Object.assign(this, { viewer, present, review });
    this.shelf = new Shelf((...what) => this.open(...what));
    document.body.classList.add("has-library");
    wirePencil(() => ({ stand: viewer.stand, marks: this.#marks }));
    wireDevices();
    viewer.addEventListener("stand", () => this.#attach());
    viewer.addEventListener("end", ({ detail }) => this.#goOn(detail));
    byId("new-bookmark").onclick = () => this.#bookmark();
    save();
  }

  get #id() {
    return this.viewer.stand?.score.id;
  }

  async open(id, bar, place = null) {
    this.#place = place;
    session.set("setlist", place);
    if (id === this.#id && bar) this.viewer.tap(bar);
    try {
      await request("POST", `/library/scores/${id}/open`, { last_bar: bar ?? 0 });
      if (id === this.#id) this.refresh();
    } catch (error) {
      const score = this.#kept.get(id)?.score;
      if (error.status || !score) return say("error", error.message);
      this.#unopened = id;
      this.present({ ...score, start_bar: bar ?? score.start_bar });
    }
  }

  /** After a reconnection. Returns false if the scene is out of date, and another is on its way. */
  accepts(scene) {
    const id = this.#unopened;
    this.#unopened = null;
    if (!id || id === scene.score?.id) return true;
    this.open(id, this.viewer.stand.bar, this.#place);
    return false;
  }

  /** Fetch what has changed. Without the server, all stays as it is. */
  async refresh() {
    const id = this.#id;
    if (byId("shelf").open) this.shelf.refresh();
    try {
      if (!id) return;
      this.#kept.set(id, await request("GET", `/library/scores/${id}`));
      if (id === this.#id) this.#showKept();
      if (this.#place) await this.#keepSetlist();
    } catch {
      // It is fetched again with the next scene.
    }
  }

  async showTake(id, compared = []) {
    const takes = this.#kept.get(this.#id)?.takes ?? [];
    const tracks = await Promise.all([id, ...compared].map((each) => tryTo("GET", `/library/takes/${each}`)));
    if (!tracks.every(Boolean)) return;
    const others = compared.map((each, at) => ({
      name: date(takes.find((take) => take.id === each).ended),
      track: tracks[at + 1],
    }));
    byId("menu").close();
    this.review({ audio: `/library/takes/${id}.mp3`, track: tracks[0] }, others);
  }

  #attach() {
    const { stand } = this.viewer;
    byId("pencil").hidden = !stand;
    if (!stand) return;
    const { id } = stand.score;
    this.#marks = new Marks(stand);
    Object.assign(byId("marked"), {
      href: `/library/scores/${id}/marked.pdf`,
      download: `${byId("title").textContent}.pdf`,
    });
    stand.addEventListener("bar", () => {
      if (this.viewer.player) return;
      this.#placeTimer ??= setTimeout(() => {
        this.#placeTimer = null;
        request("PATCH", `/library/scores/${id}`, { last_bar: stand.bar }).catch(() => {});
      }, PLACE_SAVED_MS);
    });
    this.#showKept();
    this.#keepPictures();
    this.refresh();
  }

  #setlistItems() {
    return this.shelf.setlists.find(({ id }) => id === this.#place?.setlist)?.items ?? [];
  }

  async #keepSetlist() {
    this.shelf.setlists = (await request("GET", "/library")).setlists;
    for (const [id] of this.#setlistItems()) {
      if (!this.#kept.has(id)) this.#kept.set(id, await request("GET", `/library/scores/${id}`));
    }
    this.#keepPictures();
  }

  #keepPictures() {
    const ids = new Set([this.#id, ...this.#setlistItems().map(([id]) => id)]);
    for (const id of this.#kept.keys()) if (!ids.has(id)) this.#kept.delete(id);
    const others = [...this.#kept.values()].flatMap(({ score }) => pictureUrls(score));
    keepPictures([...new Set([...pictureUrls(this.viewer.stand.score), ...others])]);
  }

  /** A turn past the end of a score opens the next of its setlist. */
  #goOn(direction) {
    const index = this.#place?.index + direction;
    const item = this.#setlistItems()[index];
    if (item && !this.viewer.player) this.open(...item, { ...this.#place, index });
  }

  async #bookmark() {
    const { score, bar } = this.viewer.stand;
    const [id, name] = [newId(), await ask("The bookmark's name", score.nameOf(bar))];
    if (name) tryTo("PUT", `/library/bookmarks/${id}`, { id, score: score.id, bar, name });
  }

  #showKept() {
    const { marks = [], bookmarks = [], takes = [] } = this.#kept.get(this.#id) ?? {};
    this.#marks.load(marks);
    const goTo = (bar) => {
      byId("menu").close();
      this.viewer.tap(bar);
    };
    byId("bookmarks").replaceChildren(
      ...bookmarks.map(({ id, name, bar }) => {
        const remove = () => tryTo("DELETE", `/library/bookmarks/${id}`);
        return element(
          "li",
          {},
          button(name, () => goTo(bar)),
          button("Delete", remove, `Delete the bookmark ${name}`),
        );
      }),
    );
    const compared = () => [...byId("takes").querySelectorAll(":checked")].map((box) => box.value);
    byId("takes").replaceChildren(
      ...[...takes].reverse().map(({ id, ended, seconds }) => {
        const name = `${date(ended)}, ${clock(seconds)}`;
        const box = element("input", { type: "checkbox", value: id, ariaLabel: `Compare with the take of ${name}` });
        const remove = async () => {
          if ((await ask(`Delete the take of ${name}?`)) !== null) tryTo("DELETE", `/library/takes/${id}`);
        };
        const show = () =>
          this.showTake(
            id,
            compared().filter((each) => each !== id),
          );
        return element(
          "li",
          {},
          button(name, show),
          element("label", {}, box, "Compare"),
          button("Delete", remove, `Delete the take of ${name}`),
        );
      }),
    );
  }
}
