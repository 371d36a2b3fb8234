// What the served page and a replay file share: showing a scene.

import { keepAwake } from "./awake.js";
import { wireControls } from "./controls.js";
import { byId } from "./dom.js";
import { Player } from "./player.js";
import { Stand } from "./stand.js";
import { showLevel, showRendition, showState, showTitle } from "./status.js";
import { wireTheme } from "./theme.js";

export class Viewer {
  stand = null;
  player = null;
  #scene = {};

  /** `onSeek(bar)` is called for a tap, unless a recording is being replayed. */
  constructor(onSeek) {
    this.onSeek = onSeek;
    wireTheme();
    wireControls({
      turn: (direction) => this.stand?.turn(direction),
      resume: () => this.stand?.resume(),
      space: () => (this.player ? this.player.toggle() : this.stand?.turn(1)),
    });
    new ResizeObserver(() => this.stand?.refit()).observe(byId("sheet"));
    for (const type of ["visibilitychange", "click", "keydown"]) {
      document.addEventListener(type, () => this.stand && keepAwake());
    }
  }

  /** What stays the same, as after a reconnection, is left as it is. */
  show(scene) {
    const { score, track } = scene;
    const isNewScore = JSON.stringify(score) !== JSON.stringify(this.#scene.score);
    const isNewAudio = scene.audio !== this.#scene.audio;
    this.#scene = scene;
    for (const id of ["sheet", "where", "back", "forward"]) byId(id).hidden = !score;
    byId("transport").hidden = !track;
    showTitle(score?.title);
    showLevel(null);
    showRendition("");
    showState(scene.mode === "idle" ? "idle" : "waiting");

    if (isNewScore) {
      byId("resume").hidden = true;
      this.stand = score && new Stand(score, (bar) => this.#tap(bar));
    }
    if (isNewAudio) {
      this.player?.close();
      if (scene.audio) byId("audio").src = scene.audio;
      else byId("audio").pause();
      this.player = track && new Player(track, this.stand);
    }
    if (score) keepAwake();
  }

  #tap(bar) {
    if (this.player) return this.player.playBar(bar);
    if (bar > this.stand.score.lastStartBar) return;
    this.stand.goTo(bar);
    this.onSeek(bar);
  }
}
