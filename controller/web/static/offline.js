// Keeps the installer's page loadable out of range. Browsers allow it only under a certificate they trust.

const CACHE = "meshproof-page";
const PAGE = "/install";
const PATIENCE_MS = 3000;

async function keepPage() {
  const html = await (await fetch(PAGE)).text();
  const files = new Set(html.match(/\/static\/[\w./-]+/g));
  await (await caches.open(CACHE)).addAll([PAGE, ...files]);
}

async function freshOrKept(request) {
  const cache = await caches.open(CACHE);
  const kept = await cache.match(request, { ignoreSearch: true, ignoreVary: true });
  if (!kept) return fetch(request);

  // AbortSignal.timeout would do, but iOS 15 lacks it.
  const patience = new AbortController();
  const timer = setTimeout(() => patience.abort(), PATIENCE_MS);
  try {
    const fresh = await fetch(request.url, { signal: patience.signal });
    if (!fresh.ok) return kept;
    await cache.put(request.url, fresh.clone());
    return fresh;
  } catch {
    return kept;
  } finally {
    clearTimeout(timer);
  }
}

self.addEventListener("install", (event) => event.waitUntil(keepPage().then(() => self.skipWaiting())));
self.addEventListener("activate", (event) => event.waitUntil(self.clients.claim()));
self.addEventListener("fetch", (event) => {
  const path = new URL(event.request.url).pathname;
  if (path === PAGE || path.startsWith("/static/")) event.respondWith(freshOrKept(event.request));
});
