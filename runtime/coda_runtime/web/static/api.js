// Asking the library, and saving to it.

import { byId, setText } from "./dom.js";
import { fetchKeeping } from "./offline.js";
import { Outbox, withChanges } from "./outbox.js";
import { lasting } from "./settings.js";
import { state, update } from "./state.js";
import { say } from "./status.js";

const RETRY_MS = 1500;
const NOT_FOUND = 404;
const OUT_OF_REACH = "CODA is out of reach. Start coda-stand again, and try once more.";

const outbox = new Outbox(lasting, request, () => new Promise((resolve) => setTimeout(resolve, RETRY_MS)));

export const newId = () =>
  [...crypto.getRandomValues(new Uint8Array(8))].map((n) => n.toString(16).padStart(2, "0")).join("");

/**
 * Rejects with an Error whose message is for the player. It has no `status` if there was no answer.
 * @param {Promise<Response>} asked
 */
export async function answerTo(asked) {
  const answer = await asked.catch(() => Promise.reject(new Error(OUT_OF_REACH)));
  if (!answer.ok) throw Object.assign(new Error(await answer.text()), { status: answer.status });
  return answer;
}

/** @type {(...what: Change) => Promise<any>} */
export async function request(method, path, body) {
  const sent = body instanceof FormData || body === undefined ? body : JSON.stringify(body);
  return (await answerTo(fetch(path, { method, body: sent }))).json();
}

/**
 * As `request`, but a failure is shown, and gives undefined.
 * @type {(...what: Change) => Promise<any>}
 */
export const tryTo = (...what) => request(...what).catch((error) => void say("error", error.message));

/**
 * The catalogue, or what is kept with a score, with the changes that wait. It can be read again without the server.
 * @param {string} path
 */
export function read(path) {
  return outbox.read(async () => (await answerTo(fetchKeeping(path))).json());
}

/**
 * The page shows the change at once.
 * @param {Change} change
 */
export function save(...change) {
  const { catalogue, kept } = state;
  saveQuietly(...change);
  update({ catalogue: catalogue && withChanges(catalogue, [change]), kept: kept && withChanges(kept, [change]) });
}

/** @param {Change} change */
export function saveQuietly(...change) {
  outbox.add(change);
  saveWaiting();
}

export async function saveWaiting() {
  if (!outbox.waiting.length) return;
  setText(byId("saved"), "Not saved yet");
  const refusals = (await outbox.flush())?.filter(({ status }) => status !== NOT_FOUND); // it has been deleted
  if (!refusals) return;
  setText(byId("saved"), refusals.length ? "Not saved" : "Saved");
  if (!refusals.length) return;
  say("error", `Not saved: ${refusals[0].message}`);
  dispatchEvent(new Event("refused"));
}
