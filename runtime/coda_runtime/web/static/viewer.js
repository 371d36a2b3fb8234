// What the served page and a replay file share: showing a scene.

import { keepAwake } from "./awake.js";
import { wireControls } from "./controls.js";
import { byId } from "./dom.js";
import { wireMenu } from "./menu.js";
import { Player } from "./player.js";
import { Report } from "./report.js";
import { session } from "./settings.js";
import { Stand } from "./stand.js";
import { showHolding, showLevel, showRendition, showState, showTitle } from "./status.js";
import { wireTheme } from "./theme.js";

const identity = (score) => JSON.stringify({ ...score, title: null, start_bar: null });

/** Its events: "stand" for a new one; "seek" for a tap outside a replay; "end" for a turn past either end. */
export class Viewer extends EventTarget {
  stand = null;
  player = null;
  #report = null;
  #scene = {};

  constructor() {
    super();
    wireTheme();
    wireMenu(this);
    const turn = (direction) => this.stand && !this.stand.turn(direction) && this.#tell("end", direction);
    wireControls({
      turn,
      tap: (bar) => this.tap(bar),
      scrolled: () => this.stand?.scrolled(),
      resume: () => this.stand?.resume(),
      space: () => (this.player ? this.player.toggle() : turn(1)),
    });
    // It also reports the size that a new stand has measured itself, and by then the halves may have turned.
    new ResizeObserver(() => this.stand?.sheet.isResized && this.stand.refit()).observe(byId("sheet"));
    for (const type of ["visibilitychange", "click", "keydown"]) {
      document.addEventListener(type, () => this.stand && keepAwake());
    }
  }

  /** What stays the same, as after a reconnection, is left as it is. `others` are takes to compare with. */
  show(scene, others = []) {
    const { score, track } = scene;
    const isNewScore = identity(score) !== identity(this.#scene.score);
    const isNewAudio = scene.audio !== this.#scene.audio || (isNewScore && track);
    this.#scene = scene;
    for (const id of ["sheet", "where", "back", "forward", "more"]) byId(id).hidden = !score;
    byId("transport").hidden = !track;
    showTitle(score?.title);
    showLevel(null);
    showRendition("");
    showHolding(false);
    showState(scene.mode === "idle" ? "idle" : "waiting");

    this.#report?.close();
    if (isNewScore) this.#open(score);
    if (isNewAudio) {
      this.player?.close();
      if (scene.audio) byId("audio").src = scene.audio;
      else byId("audio").pause();
      this.player = track && new Player(track, this.stand);
    }
    this.#report = scene.as_report ? new Report(this.stand, this.player, track, others) : null;
    if (score) keepAwake();
  }

  tap(bar) {
    if (this.player) return this.player.playBar(bar);
    if (bar > this.stand.score.lastStartBar) return;
    this.stand.goTo(bar);
    this.#tell("seek", bar);
  }

  /** After a reload, at the bar at which this tab was. */
  #open(score) {
    const key = score && Object.values(score.pages)[0].url.slice(0, 100);
    const [kept, bar] = this.stand ? [] : session.get("place", []);
    byId("resume").hidden = true;
    this.stand = score && new Stand(score, kept === key && bar <= score.bars ? bar : score.start_bar);
    const keep = () => session.set("place", [key, this.stand?.bar]);
    if (score) keep();
    this.stand?.addEventListener("bar", keep);
    this.#tell("stand", this.stand);
  }

  #tell(type, detail) {
    this.dispatchEvent(new CustomEvent(type, { detail }));
  }
}
