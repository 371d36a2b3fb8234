// Asking the library, and saving to it.

import { byId, setText } from "./dom.js";
import { lasting } from "./settings.js";
import { say } from "./status.js";

const RETRY_MS = 1500;
const OUT_OF_REACH = "CODA is out of reach. Start coda-stand again, and try once more.";

const waiting = lasting.get("unsaved", []); // [method, path, body], in order
let isSaving = false;

export const newId = () =>
  [...crypto.getRandomValues(new Uint8Array(8))].map((n) => n.toString(16).padStart(2, "0")).join("");

/** Rejects with an Error whose message is for the player. It has no `status` if there was no answer. */
export async function request(method, path, body) {
  const sent = body instanceof FormData || body === undefined ? body : JSON.stringify(body);
  const answer = await fetch(path, { method, body: sent }).catch(() => Promise.reject(new Error(OUT_OF_REACH)));
  if (!answer.ok) throw Object.assign(new Error(await answer.text()), { status: answer.status });
  return answer.json();
}

/** As `request`, but a failure is shown, and gives undefined. */
export const tryTo = (...what) => request(...what).catch((error) => void say("error", error.message));

/** What is not saved yet waits in the browser, through a lost connection or a reload. */
export async function save(...change) {
  if (change.length) waiting.push(change);
  lasting.set("unsaved", waiting);
  if (isSaving || !waiting.length) return;
  isSaving = true;
  let outcome = "Saved";
  while (waiting.length) {
    setText(byId("saved"), "Not saved yet");
    try {
      await request(...waiting[0]);
    } catch (error) {
      if (![400, 404, 413].includes(error.status)) {
        await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
        continue;
      }
      outcome = "Not saved";
      say("error", `Not saved: ${error.message}`);
    }
    waiting.shift();
    lasting.set("unsaved", waiting);
  }
  setText(byId("saved"), outcome);
  isSaving = false;
}

/** Records as the library has them, with the changes that wait. `path` is that of their kind. */
export function withUnsaved(records, path, score) {
  const byKey = new Map(records.map((record) => [`${path}/${record.id}`, record]));
  for (const [method, key, body] of waiting) {
    if (method === "DELETE") byKey.delete(key);
    else if (key.startsWith(path) && body.score === score) byKey.set(key, body);
  }
  return [...byKey.values()];
}
