// Sending the browser's microphone to the follower.

import { socketUrl } from "./connection.js";
import { byId, setText } from "./dom.js";
import { session } from "./settings.js";
import { isOnServer, state, update, watch } from "./state.js";
import { say, unsay } from "./status.js";

// Filters meant for speech take music for noise.
const UNFILTERED = { echoCancellation: false, noiseSuppression: false, autoGainControl: false };
/** @type {AudioWorkletNodeOptions} */
const MONO = { channelCount: 1, channelCountMode: "explicit" };
const MOST_UNSENT = 2 ** 20; // bytes, about 5 s
const CAUSES = {
  NotAllowedError: "The microphone is blocked. Allow it in this site's settings.",
  NotFoundError: "No microphone was found.",
};
const INSECURE =
  "A browser lends its microphone only on the computer that runs CODA. Use coda-stand --host, or coda-run --mic there.";
const INTERRUPTED = "The browser has interrupted the microphone. Touch the page to go on listening.";
const [ENDED, TAKEN_OVER] = [1000, 4001]; // why the server closes the socket: see page_microphone.py
const RETRY_MS = 1000;

export class Microphone {
  /** @type {AudioContext | null} */
  #context = null;
  /** @type {MediaStreamAudioSourceNode | null} */
  #source = null;
  /** @type {WebSocket | null} */
  #socket = null;
  #wasListening = session.get("listening", false) && isReloaded();

  /**
   * @param {Viewer} viewer
   * @param {() => void} onStop is called when the player ends a take
   */
  constructor(viewer, onStop) {
    this.viewer = viewer;
    byId("listen").onclick = () => {
      if (!this.#context) return this.#start();
      onStop();
      this.stop();
    };
    // After a reload, a call or a locked screen, a browser may want a touch before it lets the sound run.
    for (const type of ["pointerup", "keydown", "visibilitychange"])
      document.addEventListener(type, () => this.#check());
    watch(["microphone"], () => {
      const isOn = state.microphone !== "off";
      byId("listen").setAttribute("aria-pressed", String(isOn));
      setText(byId("listen").querySelector("span"), isOn ? "Stop" : "Listen");
      if (state.microphone === "interrupted") say("error", INTERRUPTED);
      else unsay(INTERRUPTED);
    });
  }

  /** After a reload, a new score, or the server being out of reach: go on listening, as a new take. */
  reconnect() {
    if (!state.isOnline || !isOnServer(state) || !state.scene.upload_limit) return;
    if (!this.#context && this.#wasListening) this.#start();
    this.#wasListening = false;
    if (this.#source && !this.#socket) this.#connect();
  }

  stop() {
    if (this.#source) release(this.#source.mediaStream);
    this.#context?.close();
    if (this.#socket) Object.assign(this.#socket, { onclose: null }).close();
    this.#context = this.#source = this.#socket = null;
    session.set("listening", false);
    update({ microphone: "off" });
  }

  async #start() {
    if (!navigator.mediaDevices) return say("error", INSECURE);
    const context = (this.#context = new AudioContext()); // while the tap still counts as permission
    context.onstatechange = () => this.#check();
    session.set("listening", true);
    update({ microphone: "on", review: null });
    await this.#attempt(context, async () => {
      await context.audioWorklet.addModule("/static/capture.js");
      const capture = new AudioWorkletNode(context, "capture", MONO);
      capture.port.onmessage = (event) => this.#send(event.data);
      capture.connect(context.destination); // it is silent
      await this.#open(context, capture);
    });
  }

  /**
   * A track that ends is opened again: iOS ends it for a call, and a headset may have been unplugged.
   * @param {AudioContext} context
   * @param {AudioNode} capture
   */
  async #open(context, capture) {
    const stream = await navigator.mediaDevices.getUserMedia({ audio: UNFILTERED });
    if (context !== this.#context) return release(stream);
    const [track] = stream.getTracks();
    track.onmute = track.onunmute = () => this.#check();
    track.onended = () => {
      this.#check();
      this.#attempt(context, () => this.#open(context, capture));
    };
    this.#source?.disconnect();
    this.#source = context.createMediaStreamSource(stream);
    this.#source.connect(capture);
    this.reconnect();
    context.resume();
    setTimeout(() => this.#check(), RETRY_MS);
  }

  async #attempt(context, work) {
    try {
      await work();
    } catch (error) {
      if (context === this.#context) this.#fail(CAUSES[error.name] ?? `The microphone failed: ${error.message}`);
    }
  }

  /** Whether sound is coming. If not, the browser is asked to let it. */
  #check() {
    if (!this.#source) return;
    const [track] = this.#source.mediaStream.getTracks();
    const isRunning = this.#context.state === "running";
    update({ microphone: isRunning && !track.muted && track.readyState === "live" ? "on" : "interrupted" });
    if (!isRunning) this.#context.resume().catch(() => {});
  }

  #connect() {
    const { score, bar } = this.viewer.stand;
    const query = `rate=${Math.round(this.#context.sampleRate)}&score=${score.id ?? ""}&bar=${bar}`;
    this.#socket = new WebSocket(socketUrl(`/microphone?${query}`));
    this.#socket.onclose = ({ code }) => {
      this.#socket = null;
      if (code === TAKEN_OVER) this.#fail("Another page is listening now.", "warning");
      else if (code === ENDED) this.stop();
      else setTimeout(() => this.reconnect(), RETRY_MS);
    };
  }

  #send(block) {
    const socket = this.#socket;
    if (socket?.readyState === WebSocket.OPEN && socket.bufferedAmount < MOST_UNSENT) socket.send(block);
  }

  /** @type {(text: string, tone?: Tone) => void} */
  #fail(text, tone = "error") {
    this.stop();
    say(tone, text);
  }
}

/** @param {MediaStream} stream */
function release(stream) {
  for (const track of stream.getTracks()) track.stop();
}

function isReloaded() {
  const [loading] = /** @type {PerformanceNavigationTiming[]} */ (performance.getEntriesByType("navigation"));
  return loading?.type === "reload";
}
