// The phone's copy of the site and its work, kept in step with the controller whenever that is in range.

import { get, ignoreApiError, post, repeat, withPicture } from "../shared/api.js";
import { crewIn, isDue, isOurs } from "./crew.js";
import * as outbox from "./outbox.js";
import { changeSettings, installer, isMe, settings, shelf } from "./storage.js";

const SYNC_EVERY_MS = 2500;
const STATUS_PATIENCE_MS = 5000;
const CLAIM_EVERY_MS = 60000;
const MOST_HANDED_BACK = 200;
const HELD_AHEAD = 5; // reserved in advance, to work through out of range

const LISTED_AS = { stops: "stops", walk: "legs", checkpoints: "checkpoints", points: "points" };

const kept = shelf("kept");
const listeners = [];
let syncNow;

/** `stops`, `walk`, `checkpoints` and `points` are the API's lists, with the `version` and time at which they were fetched. */
export const session = {
  reach: "unknown", // or online, offline, signed-out
  working: false, // nothing is reserved until the installer has started
  status: null,
  clockOffsetS: 0,
  site: null,
  devices: [],
  stops: null,
  walk: null,
  checkpoints: null,
  points: null,
  track: null, // of the leg that is being walked
  confirmed: null, // what the cameras have made of the walk
  held: [], // [{key, path}] of the round that is being walked
  claimed: null, // when, and against which version, the controller last confirmed them
  mounted: null, // {stop, position, insteadOf} of a stop that has yet to be paired
  handedBack: [], // the keys of places that are not to be reserved for us again
  marks: {}, // by key: where the installer has said that they are, which outlasts an undo
  notes: {}, // by key: {text, photo} that is not saved yet
  clashesSeen: [],
};

export const onChange = (listener) => listeners.push(listener);
export const sync = () => syncNow();

/** On the controller's clock, since a phone's may be anywhere. */
export const nowS = (phoneMs = Date.now()) => phoneMs / 1000 + session.clockOffsetS;

/** A position as the API takes it. */
export function position([x_m, y_m], accuracy_m, source) {
  return { x_m, y_m, accuracy_m, source, origin: session.site.projection?.origin };
}

export async function open() {
  for (const name of [
    "status",
    "clockOffsetS",
    "site",
    "devices",
    "stops",
    "walk",
    "checkpoints",
    "points",
    "track",
    "confirmed",
    "held",
    "mounted",
    "handedBack",
    "marks",
    "notes",
    "clashesSeen",
  ]) {
    session[name] = (await kept.get(name)) ?? session[name];
  }
  await outbox.load();
  syncNow = repeat(exchange, SYNC_EVERY_MS);
  addEventListener("online", sync);
  announce();
}

export async function keep(name, value) {
  session[name] = value;
  await kept.put(name, value);
}

/** Keep one entry of `marks` or `notes`. Null forgets it. */
export function keepFor(name, key, value) {
  const { [key]: _, ...others } = session[name];
  return keep(name, value ? { ...others, [key]: value } : others);
}

/** The stops, legs or checkpoints in walking order, as they will be once the controller has had all our actions. */
export function places(round = settings.round) {
  const list = session[round];
  if (!list) return [];

  const changes = new Map();
  for (const { key, after, state, sentMs } of outbox.records) {
    if (after && (state === "unsent" || (state === "sent" && sentMs > list.fetchedMs)))
      changes.set(key, after);
  }
  return list.items.map((item) => (changes.has(item.key) ? { ...item, ...changes.get(item.key) } : item));
}

/** The phase that is under way: {number, count, crews}, or null. */
export const workPhase = () => session.status?.work_phase ?? null;

/** The same, but of the stops only those that this phone's crew has today. */
export function placesToday(round = settings.round) {
  const phase = workPhase();
  const isOver = (place) => phase && place.phase < phase.number && place.state === "done";
  return places(round).filter((place) => isOurs(place, phase) && !isOver(place));
}

export const isOpen = (place) => ["todo", "mounted"].includes(place.state);
export const isTaken = (place) => Boolean(place.claimed_by) && !isMe(place.claimed_by);
export const isFree = (place) => isOpen(place) && !isTaken(place) && !session.handedBack.includes(place.key);

/** The first of those reserved for us. Out of range, with none left, the first that nobody was known to hold. */
export function nextPlace() {
  const open = new Map(
    places()
      .filter(isOpen)
      .map((place) => [place.key, place]),
  );
  const held = session.held.find(({ key }) => open.has(key));
  if (held) return { ...open.get(held.key), path: held.path, reserved: held.reserved };
  return session.reach === "offline" ? placesToday().find(isFree) : undefined;
}

/** Go there next. With `takeOver`, even if another installer holds it. */
export async function choose(key, takeOver = false) {
  await keep("handedBack", without(session.handedBack, key));
  await keep("held", [{ key, path: [], takeOver }, ...session.held.filter((held) => held.key !== key)]);
  sync();
}

export async function handBack(key) {
  await keep("handedBack", [...without(session.handedBack, key), key].slice(-MOST_HANDED_BACK));
  await keep(
    "held",
    session.held.filter((held) => held.key !== key),
  );
  sync();
}

/** Stop work, so that nothing more is reserved until the installer starts again. */
export async function handBackAll() {
  Object.assign(session, { working: false, claimed: null });
  await sync(); // a claim may be on its way
  await release();
  await keep("held", []);
}

const without = (keys, key) => keys.filter((each) => each !== key);

export async function switchRound(round) {
  await changeRound({ round, resumesWalk: false });
  sync();
}

async function changeRound(changes) {
  await release();
  changeSettings(changes);
  session.claimed = null;
  await keep("held", []);
}

/** A new work order interrupts the walk, which takes up again once no stop is left for anyone to do. */
async function followWorkOrder() {
  const { revision } = session.stops;
  const open = places("stops").filter((stop) => isOpen(stop) && isDue(stop, workPhase()));
  if (settings.round !== "stops" && settings.revision !== revision && open.length)
    await changeRound({ round: "stops", resumesWalk: settings.round });
  else if (settings.resumesWalk && !open.length && !outbox.inState("unsent").length)
    await changeRound({
      round: settings.resumesWalk in LISTED_AS ? settings.resumesWalk : "checkpoints",
      resumesWalk: false,
    });
  if (settings.revision !== revision) changeSettings({ revision });
}

/** A new phase, split or crew ends what was reserved. If it has stops for us, they come before any walk. */
async function followPhase() {
  const phase = workPhase();
  const day = JSON.stringify(phase && [phase.number, phase.crews, phase.per_day, crewIn(phase)]);
  if (day === settings.day) return;
  const hasStops = placesToday("stops").some(isOpen);
  await changeRound({ day, round: hasStops ? "stops" : settings.round, resumesWalk: false });
}

/** Hand back what we hold. Out of range, the reservation simply runs out. */
async function release() {
  if (session.reach !== "online") return;
  await post(`/${settings.round}/claim`, { ...who(), count: 0 }).catch(ignoreApiError);
}

const who = () => ({ installer: installer(), phone: settings.tag, crew: crewIn(workPhase()) });

/** Queue an action about a stop, leg or checkpoint. `after` is how it leaves that place. */
export async function act(place, title, action, after, earlier) {
  const before = { state: place.state, paired: place.paired };
  const stamped = { installer: installer(), time_s: nowS(), revision: place.revision, ...action };
  const record = await outbox.add({ action: stamped, title, key: place.key, before, after, earlier });
  session.claimed = null;
  announce();
  sync();
  return record;
}

export async function undo(record) {
  const ids = [...(record.earlier ?? []), record.action.id];
  await undoActions(ids, record, `Undo: ${record.title}`, record.after && record.before);
  if (record.after) await choose(record.key);
}

/** As one entry of the list of what was done. */
export async function undoActions(ids, { key }, title, after) {
  const refused = outbox.inState("refused").map((record) => record.action.id);
  const earlier = [];
  for (const id of ids.filter((each) => !refused.includes(each) && !outbox.isUndone(each))) {
    const record = await act({ key }, title, { kind: "undo", action: id }, after, [...earlier]);
    earlier.push(record.action.id);
  }
}

async function exchange() {
  try {
    await fetchStatus();
    const hadUnsent = outbox.inState("unsent").length > 0;
    await outbox.flush();
    if (hadUnsent) await fetchStatus();
    await fetchWhatChanged();
    if (session.working) await claim();
    // Last, and only after the start, since a scanned drawing can outweigh all the rest.
    if (session.working && session.site.backdrop && !session.site.picture)
      await keep("site", await withPicture(session.site));
    session.reach = "online";
  } catch (error) {
    ignoreApiError(error);
    session.reach = error.status === 401 ? "signed-out" : "offline";
  }
  announce();
}

async function fetchStatus() {
  const askedMs = Date.now();
  const status = await get("/status", STATUS_PATIENCE_MS);
  // A slow answer says little about the time, and the walk test needs it to well within a second.
  const offsetS = status.now_s - (askedMs + Date.now()) / 2000;
  const doubtS = (Date.now() - askedMs) / 2000;
  if (Math.abs(offsetS - session.clockOffsetS) > doubtS) await keep("clockOffsetS", offsetS);
  await keep("status", status);
}

/** A report can bring new legs or checkpoints. */
const listVersion = () => `${session.status.version} ${session.status.verified} ${session.status.phases}`;

async function fetchWhatChanged() {
  const { layout, devices } = session.status;
  if (session.site?.layout !== layout) await keep("site", await get("/site"));
  if (session.devices.length !== devices) await keep("devices", (await get("/devices")).devices);

  if (session.stops?.version !== listVersion()) await fetchList("stops");
  await followPhase();
  await followWorkOrder();
  if (session[settings.round]?.version !== listVersion()) await fetchList(settings.round);

  const hasNoLegs = settings.round === "walk" && session.walk?.items.length === 0;
  if (hasNoLegs && session.checkpoints?.version !== listVersion()) await fetchList("checkpoints");
  if (session.status.has_points && session.points?.version !== listVersion()) await fetchList("points");
}

export async function fetchList(round) {
  const [version, fetchedMs] = [listVersion(), Date.now()];
  const { [LISTED_AS[round]]: offered, again = [], ...rest } = await get(`/${round}`);
  const listed = [...offered, ...again.map((leg) => ({ ...leg, isAgain: true }))];
  // A place's `path` is the way to it, which a claim gives.
  const asLeg = ({ path, ...leg }) => ({ ...leg, corners: path, revision: rest.revision });
  const items = listed.map((item, index) => ({
    ...(round === "walk" ? asLeg(item) : item),
    number: index + 1,
  }));
  await keep(round, { ...rest, version, fetchedMs, items });
}

async function claim() {
  if (outbox.inState("unsent").length) return; // the controller would not give back a stop that we have undone

  const [round, heldBefore] = [settings.round, session.held];
  const open = new Set(
    places()
      .filter(isOpen)
      .map((place) => place.key),
  );
  const want = heldBefore.map(({ key }) => key).filter((key) => open.has(key));
  const { claimed, status } = session;
  const version = `${status.version} ${status.claims} ${status.phases}`;
  const settled = want.length && claimed?.held === heldBefore && claimed.version === version;
  if (settled && Date.now() - claimed.ms < CLAIM_EVERY_MS) return;

  const answer = await post(`/${round}/claim`, {
    ...who(),
    want: want.slice(0, HELD_AHEAD),
    take_over: heldBefore
      .filter((held) => held.takeOver)
      .map(({ key }) => key)
      .slice(0, HELD_AHEAD),
    leave: session.handedBack,
    count: HELD_AHEAD,
  });
  if (round !== settings.round || heldBefore !== session.held) return; // the installer chose otherwise meanwhile
  await keep(
    "held",
    answer[LISTED_AS[round]].map(({ key, path }) => ({ key, path, reserved: true })),
  );
  session.claimed = { ms: Date.now(), held: session.held, version };
}

function announce() {
  for (const listener of listeners) listener();
}
