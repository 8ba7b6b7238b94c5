// What the cameras have seen lately: a list, and a wedge that flashes on the map.

import { circle, paint } from "../shared/canvas.js";
import { byId, element, fill, say } from "../shared/dom.js";
import { goTo, map, standing } from "./map.js";
import { MARKS, wedge } from "./marks.js";
import { isFollowedLive } from "./people.js";
import { Sheet } from "./sheet.js";
import { state } from "./state.js";

const FLASH_MS = 5000;
const FRESH_S = 60; // what is older came from a backlog, and that person has gone
const LEAST_WEDGE_DEG = 8;

const sheet = new Sheet(drawFlashes).addTo(map);
const keyOf = (event) => JSON.stringify([event.device, event.boot, event.track, event.marker]);
const flashing = new Map();
let listed = [],
  redrawing = 0;

export function renderFeed() {
  const { events, status } = state;
  say("feed-empty", !events.length && "Nobody has been seen yet.");
  if (events === listed) return;

  const known = new Set(listed.map((event) => keyOf(event) + event.time_s));
  const isNews = (event) => !known.has(keyOf(event) + event.time_s) && status.now_s - event.time_s < FRESH_S;
  for (const event of events) if (isNews(event) && !isFollowedLive(event.node)) flash(event);
  listed = events;
  fill("feed", events.map(line));
}

function line(event) {
  const bearing =
    event.compass_deg === null
      ? `${Math.round(event.bearing_deg) % 360}° from the camera's zero`
      : `bearing ${Math.round(event.compass_deg) % 360}°`;
  const text = [event.node ?? event.device, when(event), what(event), bearing].join(", ");
  if (!standing(event.node)) return element("li", {}, text);

  function show() {
    goTo(event.node);
    flash(event);
  }
  return element("li", {}, element("button", { onclick: show }, text));
}

function when({ time_s, timed }) {
  const [then, now] = [time_s, state.status.now_s].map((seconds) => new Date(1000 * seconds));
  const day = then.toDateString() === now.toDateString() ? {} : { day: "numeric", month: "short" };
  return (timed ? "" : "by ") + then.toLocaleString(undefined, { ...day, hour: "2-digit", minute: "2-digit" });
}

function what({ label, track, marker }) {
  if (label === "marker") return `marker ${marker}`;
  return label === "person" || track !== null ? "a person" : "movement";
}

function flash(event) {
  const key = keyOf(event);
  clearTimeout(flashing.get(key)?.timer);
  const timer = setTimeout(() => {
    flashing.delete(key);
    sheet.redraw();
  }, FLASH_MS);
  flashing.set(key, { event, timer });
  if (!redrawing) redrawing = requestAnimationFrame(redraw);
}

function redraw() {
  redrawing = 0;
  sheet.redraw();
}

/** Until a camera's heading is known, its whole range flashes. */
function drawFlashes(context, view) {
  for (const { event } of flashing.values()) {
    const place = standing(event.node);
    if (!place || !event.range_m) continue;

    const [at, radius] = [view.pixel([place.x_m, place.y_m]), event.range_m * view.scale];
    const widthDeg = Math.max(event.size_deg, LEAST_WEDGE_DEG);
    if (event.compass_deg === null) paint(context, circle(at, radius), { ...MARKS.seen, fill: null });
    else paint(context, wedge(at, radius, event.compass_deg - widthDeg / 2, widthDeg), MARKS.seen);
  }
}
