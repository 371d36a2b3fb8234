// The line to the server, which mends itself.

const RETRY_MS = 1000;
const SILENCE_MS = 8000; // a sleeping tablet can lose a connection without being told
const FORBIDDEN = 403;

export const socketUrl = (path) => `${location.protocol.replace("http", "ws")}//${location.host}${path}`;

export class Connection {
  #socket;
  #silence;

  /** `onLoss(isRefused)` is called for each failure. It is refused if the server no longer admits this device. */
  constructor(onMessage, onLoss) {
    this.onMessage = onMessage;
    this.onLoss = onLoss;
    this.#open();
  }

  send(message) {
    if (this.#socket.readyState === WebSocket.OPEN) this.#socket.send(JSON.stringify(message));
  }

  #open() {
    this.#socket = new WebSocket(socketUrl("/events"));
    this.#socket.onclose = () => this.#mend();
    this.#socket.onmessage = (event) => {
      this.#expectMore();
      this.onMessage(JSON.parse(event.data));
    };
    this.#expectMore();
  }

  #expectMore() {
    clearTimeout(this.#silence);
    this.#silence = setTimeout(() => this.#mend(), SILENCE_MS);
  }

  async #mend() {
    clearTimeout(this.#silence);
    Object.assign(this.#socket, { onclose: null, onmessage: null }).close();
    this.onLoss(false);
    setTimeout(() => this.#open(), RETRY_MS);
    const answer = await fetch("/", { method: "HEAD", cache: "no-store" }).catch(() => null);
    if (answer?.status === FORBIDDEN) this.onLoss(true);
  }
}
