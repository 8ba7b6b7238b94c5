// People on the map: live, or replayed from the record.

import { clockTime } from "../shared/alerts.js";
import { get, ignoreApiError, repeat } from "../shared/api.js";
import { paint, pathOf } from "../shared/canvas.js";
import { byId, counted, fillWithLines, say, someOf } from "../shared/dom.js";
import { map } from "./map.js";
import { LINES, MARKS, drawMarks, wedge } from "./marks.js";
import { Sheet } from "./sheet.js";
import { attempt, onPress, state } from "./state.js";
import { followZones } from "./zones.js";

const POLL_MS = 400;
const STEP_S = 0.5;
const PAGE_S = 20;
const TRAIL_S = 10;
const SAME_PERSON_M = 3; // across two pages of a replay, whose numbers start afresh
const NOBODY = { people: [], wedges: [] };

const sheet = new Sheet(drawPeople).addTo(map);
let frames = []; // the latest last
let live = null; // the last answer to GET /people
let replay = null; // {timeS, isPlaying, page, firstS, lastS}

export function startPeople() {
  repeat(pollLive, POLL_MS);
  playOn();
}

/** Asking is what makes the cameras send at once, so a page that shows nobody does not ask. */
async function pollLive() {
  if (!state.plan?.revision || document.hidden || !byId("show-people").checked) return;
  live = (await get("/people").catch(ignoreApiError)) ?? null;
  if (live) await followZones(`${live.zones} ${live.cameras}`);
  if (!replay) showFrame(live ?? NOBODY);
}

/** Whether what its camera sees is on the map already. */
export const isFollowedLive = (node) =>
  Boolean(replay) ||
  (byId("show-people").checked &&
    frames.some(({ people, wedges }) => people.some((each) => each.cameras.includes(node)) || wedges.some((each) => each.node === node)));

function showFrame(frame) {
  const isRecent = ({ time_s }) => time_s < frame.time_s && time_s >= frame.time_s - TRAIL_S;
  frames = [...frames.filter(isRecent), frame];
  sheet.redraw();
  renderWords(frame);
}

function renderWords({ people, wedges }) {
  const located = people.length === 1 ? "1 person located" : `${people.length} people located`;
  const alone = wedges.length ? `; ${counted(wedges.length, "sighting")} by one camera alone` : "";
  const when = replay ? `At ${clockTime(replay.timeS, state.status.now_s)}` : "Now";
  const hasNoCameras = !replay && live?.cameras === 0;
  say("people-now", hasNoCameras ? "No camera's heading is known yet, so nobody can be located." : `${when}: ${located}${alone}.`);
  if (!replay && !live) say("people-now", "No positions are coming.");

  const byReason = new Map();
  for (const [node, reason] of Object.entries(live?.left_out ?? {}))
    byReason.set(reason, [...(byReason.get(reason) ?? []), node]);
  const line = ([reason, nodes]) => ["warn", `Left out of positions: ${someOf(nodes)}. ${nodes.length > 1 ? "For each," : "Why:"} ${reason}.`];
  fillWithLines("people-left-out", [...byReason].map(line));
}

function drawPeople(context, view) {
  if (!frames.length || state.draft || !(replay || byId("show-people").checked)) return;
  const { people, wedges } = frames.at(-1);
  for (const { x_m, y_m, reach_m, bearing_deg, width_deg } of wedges) {
    const path = wedge(view.pixel([x_m, y_m]), reach_m * view.scale, bearing_deg - width_deg / 2, width_deg);
    paint(context, path, MARKS.oneCamera);
  }
  for (const person of people) {
    const [at, { major_m, minor_m, heading_deg }] = [view.pixel(xyOf(person)), person.error];
    const ellipse = new Path2D();
    ellipse.ellipse(...at, minor_m * view.scale, major_m * view.scale, (heading_deg * Math.PI) / 180, 0, 2 * Math.PI);
    paint(context, ellipse, MARKS.personError);
    paint(context, pathOf([trailOf(person).map((xy) => view.pixel(xy))]), LINES.trail);
    drawMarks(context, "person", [at], 6);
  }
}

const xyOf = ({ x_m, y_m }) => [x_m, y_m];

function trailOf(person) {
  const trail = [xyOf(person)];
  for (const frame of frames.slice(0, -1).reverse()) {
    const [x, y] = trail.at(-1);
    const before = frame.people.find(({ number }) => number === person.number);
    if (before && Math.hypot(before.x_m - x, before.y_m - y) <= SAME_PERSON_M) trail.push(xyOf(before));
  }
  return trail;
}

export function replayFrom(timeS) {
  replay = { ...replay, timeS: STEP_S * Math.floor(timeS / STEP_S), isPlaying: true };
  frames = [];
  attempt(showReplay);
}

async function showReplay() {
  const mine = replay;
  if (!(mine.page?.sinceS <= mine.timeS && mine.timeS < mine.page.sinceS + PAGE_S)) {
    const page = await get(`/people/replay?since_s=${mine.timeS}&until_s=${mine.timeS + PAGE_S}`);
    Object.assign(mine, { page: { ...page, sinceS: mine.timeS }, firstS: page.first_s, lastS: page.last_s });
  }
  if (replay !== mine) return;
  showFrame(mine.page.frames.find(({ time_s }) => time_s === mine.timeS) ?? { ...NOBODY, time_s: mine.timeS });
  renderControls();
}

/** Times at which nobody was seen are skipped. */
async function playOn() {
  if (replay?.isPlaying && replay.page) {
    const { frames: own, next_s, sinceS } = replay.page;
    const isOnThisPage = sinceS <= replay.timeS && replay.timeS < sinceS + PAGE_S;
    const nextS = own.find(({ time_s }) => time_s > replay.timeS)?.time_s ?? next_s;
    if (isOnThisPage && nextS === null) replay.isPlaying = false;
    else if (isOnThisPage) replay.timeS = STEP_S * Math.floor(nextS / STEP_S);
    await showReplay().catch(ignoreApiError);
  }
  setTimeout(playOn, (1000 * STEP_S) / Number(byId("replay-speed").value));
}

function renderControls() {
  byId("replay").hidden = byId("replay-live").hidden = !replay;
  byId("replay-start").hidden = Boolean(replay);
  say("replay-banner", replay && `Replay of ${clockTime(replay.timeS, state.status.now_s)}`);
  if (!replay) return;

  say("replay-play", replay.isPlaying ? "Pause" : "Play");
  const [slider, field] = [byId("replay-slider"), byId("replay-at")];
  Object.assign(slider, { min: Math.floor(replay.firstS ?? 0), max: Math.ceil(replay.lastS ?? 0) });
  if (!slider.matches(":active")) slider.value = replay.timeS;
  slider.ariaValueText = clockTime(replay.timeS, state.status.now_s);
  const offsetS = 60 * new Date(1000 * replay.timeS).getTimezoneOffset();
  if (document.activeElement !== field) field.valueAsNumber = 1000 * Math.floor(replay.timeS - offsetS);
}

onPress("replay-start", async () => {
  const { first_s } = await get("/people/replay?since_s=0&until_s=0");
  if (first_s === null) return say("notice", "The record holds no sighting to replay.", "info");
  replayFrom(first_s);
});
onPress("replay-play", () => {
  replay.isPlaying = !replay.isPlaying;
  renderControls();
});
onPress("replay-live", () => {
  [replay, frames] = [null, []];
  renderControls();
  showFrame(live ?? NOBODY);
  byId("replay-start").focus();
});
byId("replay-slider").addEventListener("change", ({ target }) => replayFrom(target.valueAsNumber));
byId("replay-at").addEventListener("change", ({ target }) => {
  const timeS = new Date(target.value).getTime() / 1000;
  if (timeS >= 0) replayFrom(timeS);
});
byId("show-people").addEventListener("change", ({ target }) => {
  sheet.redraw();
  if (!target.checked && !replay) say("people-now", "Tick People, under the map, to follow them live.");
});
