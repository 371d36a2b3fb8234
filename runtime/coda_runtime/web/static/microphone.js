// Sending the browser's microphone to the follower.

import { socketUrl } from "./connection.js";
import { byId, setText } from "./dom.js";
import { session } from "./settings.js";
import { say } from "./status.js";

// Filters meant for speech take music for noise.
const UNFILTERED = { echoCancellation: false, noiseSuppression: false, autoGainControl: false };
const MONO = { channelCount: 1, channelCountMode: "explicit" };
const MOST_UNSENT = 2 ** 20; // bytes, about 5 s
const CAUSES = {
  NotAllowedError: "The microphone is blocked. Allow it in this site's settings.",
  NotFoundError: "No microphone was found.",
};
const INSECURE =
  "A browser lends its microphone only on the computer that runs CODA. Use coda-stand --host, or coda-run --mic there.";
const [TAKEN_OVER, NEW_SCORE] = [4001, 4002]; // why the server closes the socket: see stand.py
const RETRY_MS = 1000;

function release(stream) {
  for (const track of stream?.getTracks() ?? []) track.stop();
}

export class Microphone {
  #context = null;
  #stream = null;
  #socket = null;
  #wasListening = session.get("listening", false) && performance.getEntriesByType("navigation")[0]?.type === "reload";

  /** `beforeTake()` is called before each connection, and `onStop()` when the player ends a take. */
  constructor(beforeTake, onStop) {
    this.beforeTake = beforeTake;
    byId("listen").onclick = () => {
      if (!this.#context) return this.#start();
      onStop();
      this.stop();
    };
    // After a reload, a browser may want a touch before it lets the sound run.
    for (const type of ["pointerup", "keydown"]) addEventListener(type, () => this.#context?.resume());
  }

  /** After a reload, a new score, or the server being out of reach: go on listening, as a new take. */
  reconnect() {
    if (!this.#context && this.#wasListening) this.#start();
    this.#wasListening = false;
    if (this.#stream && this.#socket?.readyState === WebSocket.CLOSED) this.#connect();
  }

  stop() {
    release(this.#stream);
    this.#context?.close();
    if (this.#socket) Object.assign(this.#socket, { onclose: null }).close();
    this.#context = this.#stream = this.#socket = null;
    this.#showButton();
  }

  async #start() {
    if (!navigator.mediaDevices) return say("error", INSECURE);
    const context = (this.#context = new AudioContext()); // while the tap still counts as permission
    this.#showButton();
    try {
      await context.audioWorklet.addModule("/static/capture.js");
      const stream = await navigator.mediaDevices.getUserMedia({ audio: UNFILTERED });
      if (context !== this.#context) return release(stream);
      this.#stream = stream;
      stream.getTracks()[0].onended = () => this.#fail("The microphone was unplugged.");
      const capture = new AudioWorkletNode(context, "capture", MONO);
      capture.port.onmessage = (event) => this.#send(event.data);
      context.createMediaStreamSource(stream).connect(capture).connect(context.destination); // it is silent
      this.#connect();
      context.resume();
      setTimeout(() => context.state === "suspended" && say("info", "Touch the page to go on listening."), RETRY_MS);
    } catch (error) {
      if (context === this.#context) this.#fail(CAUSES[error.name] ?? `The microphone failed: ${error.message}`);
    }
  }

  #connect() {
    this.beforeTake();
    this.#socket = new WebSocket(socketUrl(`/microphone?rate=${Math.round(this.#context.sampleRate)}`));
    this.#socket.onclose = ({ wasClean, code }) => {
      if (code === TAKEN_OVER) this.#fail("Another page is listening now.", "warning");
      else if (code === NEW_SCORE) this.reconnect();
      else if (wasClean && code === 1000)
        this.stop(); // the server ended the take
      else setTimeout(() => byId("state").dataset.state !== "offline" && this.reconnect(), RETRY_MS);
    };
  }

  #send(block) {
    const socket = this.#socket;
    if (socket?.readyState === WebSocket.OPEN && socket.bufferedAmount < MOST_UNSENT) socket.send(block);
  }

  #fail(text, tone = "error") {
    this.stop();
    say(tone, text);
  }

  #showButton() {
    session.set("listening", Boolean(this.#context));
    byId("listen").setAttribute("aria-pressed", Boolean(this.#context));
    setText(byId("listen").querySelector("span"), this.#context ? "Stop" : "Listen");
  }
}
