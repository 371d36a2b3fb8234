// Replaying a recording. The audio is the clock, and the track says where each moment of it is.

import { byId } from "./dom.js";
import { update } from "./state.js";
import { say, showRendition } from "./status.js";
import { Timeline } from "./timeline.js";

const READ_AHEAD = 2.6; // seconds; while playing live, take.py looks as far
const FLICKER = 0.2;

export class Player {
  #audio = byId("audio");
  #frame = 0; // the last one shown
  #tapped = null; // the last time through a bar that was asked for
  #animation;
  #changes; // for each frame, the next at which the line is another

  /**
   * @param {Track} track
   * @param {Stand} stand
   */
  constructor(track, stand) {
    this.track = track;
    this.stand = stand;
    this.#changes = new Int32Array(track.bar.length).fill(track.bar.length);
    for (let at = track.bar.length - 2; at >= 0; at -= 1) {
      const changes = stand.score.lineOf(track.bar[at + 1]) !== stand.score.lineOf(track.bar[at]);
      this.#changes[at] = changes ? at + 1 : this.#changes[at + 1];
    }
    this.timeline = new Timeline(track.passages, track.bar.length / track.frames_per_second, (time) => this.seek(time));
    const showPlaying = () => {
      byId("play").setAttribute("aria-pressed", String(!this.#audio.paused));
      this.#animate();
    };
    // A hidden page gets no animation frames, but still gets `timeupdate`.
    Object.assign(this.#audio, { onplay: showPlaying, onpause: showPlaying, ontimeupdate: () => this.#catchUp() });
    this.#audio.onseeking = () => this.#land();
    byId("play").onclick = () => this.toggle();
    this.#land();
    showPlaying();
  }

  close() {
    cancelAnimationFrame(this.#animation);
    Object.assign(this.#audio, { onplay: null, onpause: null, ontimeupdate: null, onseeking: null });
    this.#audio.pause();
  }

  /** A browser may refuse until the page is touched, and the play button is there for that. */
  play() {
    this.#audio.play().catch(() => {});
  }

  toggle() {
    if (this.#audio.paused) this.play();
    else this.#audio.pause();
  }

  seek(time) {
    this.#audio.currentTime = time;
    this.#land();
  }

  /** Asked for again, a bar that was played more than once gives its next time through. */
  playBar(number) {
    const times = this.track.passages.flat().filter(([bar]) => bar === number);
    if (!times.length) return say("info", `${this.stand.score.nameOf(number)} was not heard in this recording.`);
    this.#tapped = times[(times.indexOf(this.#tapped) + 1) % times.length];
    this.playFrom(this.#tapped[1]);
  }

  playFrom(time) {
    this.seek(time);
    this.play();
  }

  /** In a replay, what comes next is known. */
  #entriesAfter(frame) {
    const { bar, frames_per_second: rate } = this.track;
    const lineAt = (at) => this.stand.score.lineOf(bar[at]);
    const entries = new Map();
    for (
      let at = this.#changes[frame];
      at < bar.length && (!entries.size || at < frame + READ_AHEAD * rate);
      at = this.#changes[at]
    ) {
      const lasts = this.#changes[at] - at > FLICKER * rate;
      if (lasts && lineAt(at) !== lineAt(frame) && !entries.has(lineAt(at))) entries.set(lineAt(at), bar[at]);
    }
    return [...entries.values()];
  }

  #now() {
    const frame = Math.round(this.#audio.currentTime * this.track.frames_per_second);
    return Math.min(frame, this.track.bar.length - 1);
  }

  #land() {
    this.#frame = this.#now();
    this.stand.goTo(this.track.bar[this.#frame], this.track.x[this.#frame]);
    this.#catchUp();
  }

  #catchUp() {
    const { bar, x, confidence, state, frames_per_second: rate } = this.track;
    for (const now = this.#now(); this.#frame < now; ) {
      const at = ++this.#frame;
      this.stand.follow({
        time: at / rate,
        bar: bar[at],
        x: x[at],
        confidence: confidence[at],
        state: state[at],
        ahead: this.#entriesAfter(at),
      });
    }
    update({ follower: state[this.#frame] });
    showRendition(this.track.renditions.filter(([time]) => time <= this.#frame / rate).pop()?.[1] ?? "");
    this.timeline.show(Math.min(this.#audio.currentTime, this.timeline.seconds));
  }

  #animate() {
    cancelAnimationFrame(this.#animation);
    this.#catchUp();
    if (!this.#audio.paused) this.#animation = requestAnimationFrame(() => this.#animate());
  }
}
