// Sending the browser's microphone to coda-run.

import { socketUrl } from "./connection.js";
import { byId, setText } from "./dom.js";
import { say } from "./status.js";

// Filters meant for speech take a piano for noise.
const UNFILTERED = { echoCancellation: false, noiseSuppression: false, autoGainControl: false };
const MONO = { channelCount: 1, channelCountMode: "explicit" };
const MOST_UNSENT = 2 ** 20; // bytes, about 5 s
const CAUSES = {
  NotAllowedError: "The microphone is blocked. Allow it in this site's settings.",
  NotFoundError: "No microphone was found.",
};
const INSECURE = "A browser lends its microphone only on the computer that runs CODA. Use coda-run --mic there.";

export class Microphone {
  #context = null;
  #stream = null;
  #socket = null;

  /** `beforeTake()` is called before each connection. */
  constructor(beforeTake) {
    this.beforeTake = beforeTake;
    byId("listen").onclick = () => (this.#context ? this.stop() : this.#start());
  }

  /** After coda-run was out of reach: go on listening, as a new take. */
  reconnect() {
    if (this.#stream && this.#socket?.readyState === WebSocket.CLOSED) this.#connect();
  }

  stop() {
    this.#stream?.getTracks().forEach((track) => track.stop());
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
      if (context !== this.#context) return stream.getTracks().forEach((track) => track.stop());
      this.#stream = stream;
      stream.getTracks()[0].onended = () => this.#fail("The microphone was unplugged.");
      const capture = new AudioWorkletNode(context, "capture", MONO);
      capture.port.onmessage = (event) => this.#send(event.data);
      context.createMediaStreamSource(stream).connect(capture).connect(context.destination); // it is silent
      this.#connect();
    } catch (error) {
      if (context === this.#context) this.#fail(CAUSES[error.name] ?? `The microphone failed: ${error.message}`);
    }
  }

  #connect() {
    this.beforeTake();
    this.#socket = new WebSocket(socketUrl(`/microphone?rate=${Math.round(this.#context.sampleRate)}`));
    this.#socket.onclose = (event) => event.wasClean && this.stop(); // coda-run ended the take
  }

  #send(block) {
    const socket = this.#socket;
    if (socket?.readyState === WebSocket.OPEN && socket.bufferedAmount < MOST_UNSENT) socket.send(block);
  }

  #fail(text) {
    this.stop();
    say("error", text);
  }

  #showButton() {
    byId("listen").setAttribute("aria-pressed", Boolean(this.#context));
    setText(byId("listen").querySelector("span"), this.#context ? "Stop" : "Listen");
  }
}
