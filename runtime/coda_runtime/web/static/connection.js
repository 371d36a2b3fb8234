// The line to the server, which mends itself.

const RETRY_MS = 1000;
const SILENCE_MS = 8000; // a sleeping tablet can lose a connection without being told
const FORBIDDEN = 403;
const BLOCKED_AFTER = 3; // failures; iOS is said to refuse a WebSocket until the certificate is trusted

export const socketUrl = (path) => `${location.protocol.replace("http", "ws")}//${location.host}${path}`;

export class Connection {
  #socket;
  #silence;
  #failures = 0; // in a row, while the server answered other requests

  /**
   * @param {(message: any) => void} onMessage
   * @param {(loss: Loss) => void} onLoss is called for each failure, and again if more is then known of its cause
   */
  constructor(onMessage, onLoss) {
    this.onMessage = onMessage;
    this.onLoss = onLoss;
    this.#open();
  }

  /** Returns whether it was sent. */
  send(message) {
    const isOpen = this.#socket.readyState === WebSocket.OPEN;
    if (isOpen) this.#socket.send(JSON.stringify(message));
    return isOpen;
  }

  #open() {
    this.#socket = new WebSocket(socketUrl("/events"));
    this.#socket.onclose = () => this.#mend();
    this.#socket.onmessage = (event) => {
      this.#failures = 0;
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
    this.onLoss("unreachable");
    setTimeout(() => this.#open(), RETRY_MS);
    const answer = await fetch("/", { method: "HEAD", cache: "no-store" }).catch(() => null);
    this.#failures = answer?.ok ? this.#failures + 1 : 0;
    if (answer?.status === FORBIDDEN) this.onLoss("refused");
    else if (this.#failures === BLOCKED_AFTER) this.onLoss("blocked");
  }
}
