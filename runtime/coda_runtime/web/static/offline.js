// Keeping the page and its open scores in the browser, where offline-worker.js finds them if the server is away.

const CACHE = "coda";
const WORKLET = "/static/capture.js"; // which is loaded only for listening
const SCORE_IN_PATH = /^\/(?:pages|library\/scores)\/(\w+)/;

/** @type {Promise<Cache | null>} */
let cache = Promise.resolve(null);

/** A browser allows this only on the computer itself, or with a certificate that it trusts. */
export function keepPageOffline() {
  if (!navigator.serviceWorker) return;
  const loaded = [...new Set(performance.getEntriesByType("resource").map(({ name }) => new URL(name).pathname))];
  // The scripts are those that are running, from the browser's own cache.
  const running = loaded
    .filter((path) => path.startsWith("/static/") && path !== WORKLET)
    .map((path) => new Request(path, { cache: "force-cache" }));
  cache = caches.open(CACHE).catch(() => null);
  cache
    .then((opened) => opened.addAll(["/", WORKLET, ...running]))
    .then(() => navigator.serviceWorker.register("/static/offline-worker.js", { scope: "/" }))
    .catch(() => {}); // the page then needs the server to load
}

/**
 * @param {string} path
 * @param {RequestInit} [options]
 */
export async function fetchKeeping(path, options) {
  const answer = await fetch(path, options);
  if (answer.ok) await (await cache)?.put(path, answer.clone()).catch(() => {}); // the browser's room may be used up
  return answer;
}

/** @param {string[]} scores the ids of those that stay */
export async function forgetAllBut(scores) {
  const opened = await cache;
  for (const request of (await opened?.keys()) ?? []) {
    const score = SCORE_IN_PATH.exec(new URL(request.url).pathname)?.[1];
    if (score && !scores.includes(score)) opened.delete(request);
  }
}

export function forgetAll() {
  cache = Promise.resolve(null);
  globalThis.caches?.delete(CACHE);
}
