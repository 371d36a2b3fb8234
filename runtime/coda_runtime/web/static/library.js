// What coda-stand adds to the page. It keeps the catalogue and the open score in the state, with or without the server.

import { read, request, saveQuietly, saveWaiting } from "./api.js";
import { wireBookmarks } from "./bookmarks.js";
import { Devices } from "./devices.js";
import { sendToLibrary } from "./files.js";
import { Hearing } from "./hearing.js";
import { Home } from "./home.js";
import { Marks } from "./marks.js";
import { forgetAll, forgetAllBut, keepPageOffline } from "./offline.js";
import { Pencil } from "./pencil.js";
import { keepPictures } from "./pictures.js";
import { relocated, stepped, WHOLE } from "./setlist.js";
import { lasting, session } from "./settings.js";
import { state, update, watch } from "./state.js";
import { say } from "./status.js";
import { Takes } from "./takes.js";

/** @type {(id: string) => Promise<Kept>} */
const readScore = (id) => read(`/library/scores/${id}`);

export class Library {
  /** @type {Map<string, Kept>} */
  #atHand = new Map(); // the scores of the open setlist, so that a turn into one waits for nothing
  /** @type {string | null} */
  #awaited = null; // a score that this page has opened, and the server not yet
  #openings = 0; // so that only the answer to the latest counts
  #refreshing = Promise.resolve();
  /** @type {Promise<void> | null} */
  #nextRefresh = null;
  /** @type {string | null} */
  #coming = null; // the score that is being fetched, to be shown
  #isAsked = false; // and whether the player of this page has asked for it
  /** @type {Promise<void> | null} */
  #restored = null;

  /** @param {Viewer} viewer */
  constructor(viewer) {
    this.viewer = viewer;
    document.body.classList.add("has-library");
    history.replaceState(null, "", "/"); // its link has been used up
    keepPageOffline();
    update({ hasLibrary: true });
    this.home = new Home(this);
    this.devices = new Devices();
    this.takes = new Takes();
    new Pencil(viewer, new Marks(viewer));
    new Hearing(viewer);
    wireBookmarks(viewer);
    viewer.on("place", () => this.#keepPlace());
    viewer.on(
      "end",
      (direction) => state.inSetlist && this.openInSetlist(stepped(state.inSetlist, direction), direction),
    );
    watch(["catalogue"], () => state.catalogue && this.#followSetlist());
    watch(["opening", "inSetlist"], () => state.opening && session.set("opening", [state.opening, state.inSetlist]));
    addEventListener("refused", () => this.refresh());
    saveWaiting();
  }

  /**
   * @param {string} id
   * @param {number} [bar] or else its last place
   */
  async open(id, bar) {
    if (id === state.opening?.id && !bar && !state.inSetlist) return update({ isHome: false });
    if (!(await this.#show({ id, bar }, null))) return;
    this.#keepPlace();
    await this.#tellServer(); // before a recording that was dropped with it
  }

  /**
   * A setlist leaves the last places of its scores alone.
   * @param {InSetlist | null} place
   * @param {number} direction in which it is reached: going back, it opens at its end
   */
  async openInSetlist(place, direction = 1) {
    if (!place) return;
    const [id, bar] = place.items[place.index];
    const opening = { id, bar: Math.max(bar, 1), isOnePiece: bar !== WHOLE, atEnd: direction < 0 };
    if (await this.#show(opening, place)) this.#tellServer();
  }

  /** @param {File[]} files */
  add(files) {
    return sendToLibrary(
      files,
      (id) => this.open(id),
      () => this.takes.expect(),
    );
  }

  /**
   * The page shows the score that the server has, unless it has opened another itself.
   * @param {Scene} scene
   * @param {boolean} isReconnected
   */
  onScene({ score }, isReconnected) {
    const id = score?.id ?? null;
    if (id === this.#awaited) this.#awaited = null;
    if (isReconnected) {
      this.refresh();
      this.devices.refresh();
    }
    if (this.#awaited) return isReconnected && this.#tellServer();
    if (!id) return this.#putAway();
    if (id !== (this.#coming ?? state.opening?.id) && !this.#isAsked) this.#showAgain(id, undefined);
  }

  /** @param {Loss} loss */
  async onLoss(loss) {
    if (loss === "refused") {
      forgetAll();
      return say("error", "This device is no longer paired. To pair it again, scan the code where coda-stand runs.");
    }
    if (loss === "blocked") this.devices.explainTrust();
    if (!state.scene) this.#restored ??= this.#restore();
  }

  /** For a page that has been loaded while it gets no messages. */
  async #restore() {
    await this.refresh();
    const [id, bar] = lasting.get("open", []);
    if (state.scene || state.kept) return;
    if (!id) this.#putAway();
    else if (await this.#showAgain(id, bar)) this.#awaited = state.scene ? null : id;
  }

  /** @param {{ id: string | null, score: string }} take */
  async onTake(take) {
    await this.refresh();
    this.takes.onEnded(take);
  }

  /** Fetch what may have changed. Calls that come meanwhile share one more fetch. */
  refresh() {
    this.#nextRefresh ??= this.#refreshing.then(() => {
      this.#nextRefresh = null;
      return (this.#refreshing = this.#fetch());
    });
    return this.#nextRefresh;
  }

  /** Without the server, all stays as it is. */
  async #fetch() {
    const id = state.opening?.id;
    const [catalogue, kept] = await Promise.all([read("/library"), id && readScore(id)].map(orNull));
    if (catalogue) update({ catalogue });
    if (kept && id === state.opening?.id) update({ kept, review: reviewOf(kept) });
  }

  /**
   * As this tab had it before a reload, if it had.
   * @param {string} id
   * @param {number | undefined} bar
   */
  #showAgain(id, bar) {
    const [opening, inSetlist] = state.opening ? [] : session.get("opening", []);
    const isSame = opening?.id === id;
    return this.#show({ id, bar, isOnePiece: isSame && opening.isOnePiece }, isSame ? inSetlist : null, true);
  }

  /**
   * Returns whether it is shown now.
   * @param {Opening} opening
   * @param {InSetlist | null} inSetlist
   * @param {boolean} isUnasked by the player of this page, who may go on looking through the library
   */
  async #show(opening, inSetlist, isUnasked = false) {
    const turn = ++this.#openings;
    const atHand = inSetlist && this.#atHand.get(opening.id);
    [this.#coming, this.#isAsked] = [opening.id, !isUnasked];
    const kept = atHand ?? (await readScore(opening.id).catch((error) => void say("error", error.message)));
    if (turn !== this.#openings) return false;
    [this.#coming, this.#isAsked] = [null, false];
    if (!kept) {
      update({ isHome: state.isHome || !state.kept });
      return false;
    }
    if (state.kept) this.#atHand.set(state.kept.score.id, state.kept);
    update({ kept, opening, inSetlist, review: null, isHome: isUnasked && state.isHome });
    lasting.set("open", [opening.id, this.viewer.stand.bar]);
    if (state.catalogue) this.#followSetlist();
    if (atHand) this.refresh();
    return true;
  }

  #putAway() {
    if (this.#isAsked) return;
    this.#openings += 1;
    this.#coming = null;
    update({ kept: null, opening: null, inSetlist: null, review: null, isHome: true });
  }

  async #tellServer() {
    const { id } = state.opening;
    this.#awaited = id;
    try {
      await request("POST", `/library/scores/${id}/open`, { last_bar: this.viewer.stand.bar });
    } catch (error) {
      if (!error.status) return; // it is told again once it is back
      this.#awaited = null;
      say("error", error.message);
    }
  }

  #keepPlace() {
    const { score, bar } = this.viewer.stand;
    lasting.set("open", [score.id, bar]);
    if (!state.inSetlist) saveQuietly("PATCH", `/library/scores/${score.id}`, { last_bar: bar });
  }

  #followSetlist() {
    update({ inSetlist: relocated(state.inSetlist, state.catalogue.setlists) });
    this.#keepAtHand();
  }

  async #keepAtHand() {
    const { kept, inSetlist } = state;
    if (!kept) return;
    const others = [...new Set(inSetlist?.items.map(([id]) => id))].filter((id) => id !== kept.score.id);
    const keep = () => keepPictures([state.kept, ...this.#atHand.values()].flatMap((each) => each?.score ?? []));
    for (const id of this.#atHand.keys()) if (!others.includes(id)) this.#atHand.delete(id);
    if (state.isOnline) forgetAllBut([kept.score.id, ...others]);
    keep();
    for (const id of others) {
      const other = this.#atHand.get(id) ?? (await orNull(readScore(id)));
      if (inSetlist !== state.inSetlist) return;
      if (other) this.#atHand.set(id, other);
    }
    keep();
  }
}

const orNull = (promise) => Promise.resolve(promise).catch(() => null);

/**
 * What is left of the review: a take may have been deleted, and a correction renumbers all.
 * @param {Kept} kept
 */
function reviewOf({ score, takes }) {
  const { review } = state;
  const exists = ({ id }) => takes.some((take) => take.id === id);
  if (!review || !exists(review) || score.labels.length !== state.kept.score.labels.length) return null;
  return review.others.every(exists) ? review : { ...review, others: review.others.filter(exists) };
}
