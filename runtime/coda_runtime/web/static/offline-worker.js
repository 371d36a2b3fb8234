// A service worker. When the server does not answer, it gives what offline.js has kept.

const KEPT = /^\/($|static\/|pages\/|library$|library\/scores\/\w+(\/sound)?$)/;

addEventListener("activate", (event) => event.waitUntil(clients.claim()));
addEventListener("fetch", (event) => {
  const { request } = event;
  const { pathname, search } = new URL(request.url);
  if (request.method !== "GET" || search || !KEPT.test(pathname)) return;
  event.respondWith(fetch(request).catch(async () => (await caches.match(pathname)) ?? Response.error()));
});
