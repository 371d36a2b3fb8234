// What the served page and a replay file share: showing a scene.

import { keepAwake } from "./awake.js";
import { wireControls } from "./controls.js";
import { byId } from "./dom.js";
import { Emitter } from "./emitter.js";
import { wireMenu } from "./menu.js";
import { Player } from "./player.js";
import { Report } from "./report.js";
import { Score } from "./score.js";
import { session } from "./settings.js";
import { Stand } from "./stand.js";
import { state, update, watch } from "./state.js";
import { showLevel, showRendition, showTitle, wireStatus } from "./status.js";
import { wireTheme } from "./theme.js";

/** @type {(score: DescribedScore | null) => string} */
const identity = (score) => JSON.stringify({ ...score, title: null, start_bar: null });
/** @type {(score: DescribedScore | Score) => string} */
const keyOf = (score) => Object.values(score.pages)[0].url.slice(0, 100);

/**
 * It tells of a new stand, and passes on its "fill". Outside a replay it tells when the place has changed, of a tap on
 * a bar, and of a turn past either end.
 * @extends {Emitter<{ stand: void, fill: HTMLElement, place: number, seek: number, end: number }>}
 */
export class Viewer extends Emitter {
  /** @type {Stand | null} */
  stand = null;
  /** @type {Player | null} */
  player = null;
  /** @type {Report | null} */
  #report = null;
  /** @type {Partial<Shown>} */
  #shown = {};
  /** @type {Bar | null} */
  #place = null; // outside a replay

  constructor() {
    super();
    wireTheme();
    wireStatus();
    wireMenu(this);
    const turn = (direction) => this.stand?.turn(direction) === false && !this.player && this.tell("end", direction);
    wireControls({
      turn,
      tap: (bar) => this.tap(bar),
      scrolled: () => this.stand?.scrolled(),
      resume: () => this.stand?.resume(),
      space: () => (this.player ? this.player.toggle() : turn(1)),
    });
    watch(["isHearing", "isOnline"], () => this.#tellIfFollowed());
    // It also reports the size that a new stand has measured itself, and by then the halves may have turned.
    new ResizeObserver(() => this.stand?.sheet.isResized && this.stand.refit()).observe(byId("sheet"));
    for (const type of ["visibilitychange", "click", "keydown"]) {
      document.addEventListener(type, () => this.stand && keepAwake());
    }
  }

  /**
   * What stays the same, as after a reconnection, is left as it is.
   * @param {Shown} shown
   */
  show(shown) {
    const [before, { score, track, audio }] = [this.#shown, shown];
    const isNewScore = score !== before.score && identity(score) !== identity(before.score);
    const isNewStand = isNewScore || shown.opening !== before.opening;
    const isNewTake = isNewStand || audio !== before.audio;
    const isNewReport = isNewTake || shown.others !== before.others;
    this.#shown = shown;
    for (const id of ["sheet", "where", "back", "forward", "more"]) byId(id).hidden = !score;
    byId("transport").hidden = !track;
    showTitle(score?.title);
    if (isNewTake || shown.mode !== before.mode) {
      showLevel(null);
      showRendition("");
      update({ follower: shown.mode === "idle" ? "idle" : "waiting", isReplaying: Boolean(track) });
    }

    if (isNewReport) this.#report?.close();
    if (isNewTake) this.player?.close();
    if (isNewStand) this.#open(shown, shown.opening === before.opening);
    else if (this.player && !track) this.stand.goTo(this.#place.number);
    this.#tellIfFollowed();
    if (isNewTake) {
      if (audio !== before.audio && audio) byId("audio").src = audio;
      else if (!audio) byId("audio").pause();
      this.player = track ? new Player(track, this.stand) : null;
    }
    if (isNewReport) this.#report = shown.as_report ? new Report(this.stand, this.player, track, shown.others) : null;
    if (score) keepAwake();
  }

  /** @param {number} bar */
  tap(bar) {
    if (this.player) return this.player.playBar(bar);
    if (bar > this.stand.score.lastStartBar) return;
    this.stand.goTo(bar);
    this.tell("seek", bar);
  }

  get #isFollowed() {
    const { mode } = this.#shown;
    return mode === "replay" || (mode === "live" && state.isOnline) || state.isHearing;
  }

  #tellIfFollowed() {
    if (this.stand) this.stand.isFollowed = this.#isFollowed;
  }

  /**
   * A score that has been corrected stays at its place, and so does one that this tab showed before a reload.
   * @param {Shown} shown
   * @param {boolean} isSameOpening
   */
  #open({ score: described, opening }, isSameOpening) {
    const earlier = this.stand;
    byId("resume").hidden = true;
    this.stand = null;
    if (described) {
      const score = new Score(described);
      const [key, reloadedAt] = earlier ? [] : session.get("place", []);
      const isCorrected = isSameOpening && earlier && keyOf(earlier.score) === keyOf(score);
      const kept = isCorrected ? score.sameAs(this.#place) : key === keyOf(score) && reloadedAt;
      const bar = [kept, opening?.bar, described.start_bar].find((each) => score.bars[each]) ?? 1;
      const atEnd = opening?.atEnd && !kept;
      this.stand = new Stand(score, bar, { isFollowed: this.#isFollowed, isOnePiece: opening?.isOnePiece, atEnd });
      this.stand.on("fill", (section) => this.tell("fill", section));
      this.stand.on("bar", (now) => {
        if (state.isReplaying) return;
        this.#keepPlace();
        this.tell("place", now);
      });
      this.#keepPlace();
    }
    this.tell("stand");
  }

  #keepPlace() {
    const { score, bar } = this.stand;
    this.#place = score.bars[bar];
    session.set("place", [keyOf(score), bar]);
  }
}
