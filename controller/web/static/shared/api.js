// The JSON API of docs/reference/http-api.md.

const PATIENCE_MS = 30000;
const OUT_OF_REACH = "The controller cannot be reached.";

export const siteId = document.documentElement.dataset.site;
const tokenKey = `meshproof-${siteId}-token-${location.pathname}`;
let untriedToken = null;

export class ApiError extends Error {
  /** `status` is 0 where no answer came. */
  constructor(message, status) {
    super(message);
    this.status = status;
  }

  /** Whether sending the same request again could never help. */
  get final() {
    return [400, 404, 409, 413, 415].includes(this.status);
  }
}

/** Move the link's token out of the address bar, where it would be seen and shared. */
export function takeToken() {
  const given = new URLSearchParams(location.hash.slice(1)).get("token");
  if (given) {
    localStorage.setItem(tokenKey, given);
    untriedToken = given;
    history.replaceState(null, "", location.pathname);
  }
  return Boolean(localStorage.getItem(tokenKey));
}

export async function call(method, path, body, patienceMs = PATIENCE_MS) {
  const isFile = body instanceof Blob;
  // AbortSignal.timeout would do, but iOS 15 lacks it.
  const patience = new AbortController();
  const timer = setTimeout(() => patience.abort(), patienceMs);
  let response, answer;
  try {
    response = await fetch(`/api/v1${path}`, {
      method,
      headers: {
        Authorization: `Bearer ${localStorage.getItem(tokenKey)}`,
        "Content-Type": isFile ? body.type : "application/json",
        "X-Meshproof-Site": siteId,
      },
      body: isFile ? body : JSON.stringify(body),
      signal: patience.signal,
    });
    answer = await (response.headers.get("Content-Type") === "image/png" ? response.blob() : response.json());
  } catch {
    throw new ApiError(OUT_OF_REACH, 0);
  } finally {
    clearTimeout(timer);
  }
  if (response.status === 412) loadTheNewSite();
  if (!response.ok) throw new ApiError(answer.error, response.status);
  untriedToken = null;
  return answer;
}

/** This page was left open from an earlier site. A link that was just opened in it is the new site's. */
function loadTheNewSite() {
  if (untriedToken) history.replaceState(null, "", `#token=${untriedToken}`);
  location.reload();
}

export const get = (path, patienceMs) => call("GET", path, undefined, patienceMs);
export const post = (path, body = {}) => call("POST", path, body);

/** The site with the `picture` of its drawing, if it has one. */
export async function withPicture(site) {
  return site.backdrop ? { ...site, picture: await get("/backdrop") } : site;
}

/** Let a failed call pass, as when out of range. Any other error is a bug, and is not hidden. */
export function ignoreApiError(error) {
  if (!(error instanceof ApiError)) throw error;
}

/** Run `work` now, and again `everyMs` after each run ends. Returns a function that asks for a run at once. */
export function repeat(work, everyMs) {
  let timer,
    last = Promise.resolve();
  function again() {
    clearTimeout(timer);
    last = last
      .then(work)
      .catch(reportError)
      .finally(() => {
        clearTimeout(timer);
        timer = setTimeout(again, everyMs);
      });
    return last;
  }
  again();
  return again;
}
