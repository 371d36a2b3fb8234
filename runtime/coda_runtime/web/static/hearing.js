// Hearing the page: its notes are played as they were read, with the cursor running.

import { answerTo } from "./api.js";
import { byId, setText } from "./dom.js";
import { fetchKeeping } from "./offline.js";
import { Performer } from "./performer.js";
import { staffOptions } from "./practice.js";
import { practiceOf, shownOf, state, update, watch } from "./state.js";
import { say } from "./status.js";
import { Synthesizer } from "./synthesizer.js";

const TICK_MS = 40;
const [LEAD_IN, LOOK_AHEAD] = [0.1, 0.5]; // seconds

export class Hearing {
  /** @type {Synthesizer | null} */
  #synthesizer = null;
  /** @type {Promise<Sound> | null} */
  #sound = null;
  #playedLoop = "";
  #timer;

  /** @param {Viewer} viewer */
  constructor(viewer) {
    this.viewer = viewer;
    const replay = () => this.#synthesizer && this.#play();
    const showTempo = () => setText(byId("tempo-shown"), `♩ = ${byId("tempo").value}`);
    byId("hear").onclick = () => this.#open();
    byId("hearing-play").onclick = () => (this.#synthesizer ? this.#stop() : this.#play());
    byId("end-hearing").onclick = () => this.#close();
    byId("heard").onchange = replay;
    byId("tempo").oninput = showTempo;
    showTempo();
    viewer.on("seek", replay);
    viewer.on("stand", () => this.#close());
    watch(["practice"], () => String(this.#loop) !== this.#playedLoop && replay());
    watch(["scene", "review", "microphone", "isHome"], () => (this.#isFree && !state.isHome) || this.#close());
    watch(["isHearing"], () => byId("hearing-play").setAttribute("aria-pressed", String(state.isHearing)));
  }

  get #loop() {
    return practiceOf(state, this.viewer.stand?.score.id).loop;
  }

  get #isFree() {
    return state.microphone === "off" && shownOf(state).mode === "idle";
  }

  #open() {
    update({ review: null });
    if (!this.#isFree) return say("info", "Stop listening first.");
    byId("menu").close();
    byId("heard").replaceChildren(new Option("All", "0"), ...staffOptions(this.viewer.stand.score));
    byId("hearing").hidden = false;
    this.#play();
  }

  #close() {
    this.#stop();
    this.#sound = null;
    byId("hearing").hidden = true;
  }

  /** From the stand's place. */
  async #play() {
    const { stand } = this.viewer;
    this.#silence();
    const synthesizer = (this.#synthesizer = new Synthesizer());
    this.#sound ??= answerTo(fetchKeeping(`/library/scores/${stand.score.id}/sound`)).then((answer) => answer.json());
    const sound = await this.#sound.catch((error) => void say("error", error.message));
    if (synthesizer !== this.#synthesizer) return;
    if (!sound) return this.#close();
    const performer = new Performer(stand.score, sound, stand.bar, this.#loop, synthesizer.now + LEAD_IN);
    const tick = () => {
      const [{ now }, tempo, staff] = [synthesizer, byId("tempo").valueAsNumber, Number(byId("heard").value)];
      for (const note of performer.notesUntil(now + LOOK_AHEAD, tempo, staff)) synthesizer.strike(note);
      return performer.positionAt(now);
    };
    this.#playedLoop = String(this.#loop);
    update({ isHearing: true });
    stand.goTo(tick()?.bar ?? stand.bar);
    this.#timer = setInterval(() => {
      const position = tick();
      if (position) stand.follow(position);
      else this.#stop();
    }, TICK_MS);
  }

  #stop() {
    this.#silence();
    update({ isHearing: false });
  }

  #silence() {
    clearInterval(this.#timer);
    this.#synthesizer?.close();
    this.#synthesizer = null;
  }
}
