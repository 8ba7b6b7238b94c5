// What a stop or checkpoint asks of the installer, in words and numbers.

import { counted } from "../shared/dom.js";
import { session } from "./session.js";
import { settings } from "./storage.js";
import { compassPoint, length, xyOf } from "./units.js";

const CHECKPOINT_WITHIN_M = 2;
const FINDING_M = 15; // to find a node that stands, near is near enough
const VERBS = { add: "Mount", move: "Move to", replace: "Replace", remove: "Remove" };

export const isCheckpoint = (place) => "cameras" in place;
export const isPoint = (place) => "needs_tag" in place; // a target, or a test point
export const isLeg = (place) => "corners" in place;
export const codeOf = (device) => session.devices.find((each) => each.device === device)?.code ?? device;

export function titleOf(place) {
  if (isCheckpoint(place)) return `Checkpoint ${place.number}`;
  if (isPoint(place)) return place.id.replace(/^point/, "Test point").replace(/^target/, "Target");
  if (isLeg(place)) return `Leg ${place.number}`;
  if (place.clash) return `Remove the second Pi at ${place.clash.node}`;
  return `${place.given && place.action === "add" ? "Pair" : VERBS[place.action]} ${place.node}`;
}

/**
 * {kind, title, target, toleranceM, poorestM, facts, task, button}. The kind is visit, fetch, remove, pair or mount.
 * A move has two goals: to fetch the Pi from where it stands, and then to mount it.
 */
export function goalOf(place, fetched) {
  const usual = { title: titleOf(place), target: xyOf(place), toleranceM: FINDING_M, task: place.reason };
  if (isPoint(place)) {
    const facts = place.needs_tag ? `with the tag, Pi ${settings.carried}` : "to see who reports it";
    const near = { poorestM: place.within_m, toleranceM: place.within_m };
    return { ...usual, ...near, kind: "visit", facts, button: "I am here" };
  }
  if (isCheckpoint(place)) {
    const poorestM = session.checkpoints.accuracy_needed_m;
    const facts = `for ${counted(place.cameras.length, "camera")}`;
    return {
      ...usual,
      kind: "visit",
      poorestM,
      toleranceM: poorestM + CHECKPOINT_WITHIN_M,
      facts,
      button: "I am here",
    };
  }

  if (place.action === "move" && place.from?.paired && !fetched) {
    const facts = `Pi ${codeOf(place.from.paired)}, for ${place.node}`;
    return {
      ...usual,
      kind: "fetch",
      title: `Fetch ${place.from.node}`,
      target: xyOf(place.from),
      facts,
      button: "I have it",
    };
  }
  if (place.action === "remove") {
    return {
      ...usual,
      kind: "remove",
      facts: place.paired && `Pi ${codeOf(place.paired)}`,
      button: "Taken down",
    };
  }
  if (place.state === "mounted") {
    const facts = place.paired && `now Pi ${codeOf(place.paired)}`;
    const swap = place.faulty && place.from && `Swap it for the one from ${place.from.node}.`;
    return {
      ...usual,
      kind: "pair",
      task: [place.reason, place.mount && `It is ${perch(place)}.`, swap].filter(Boolean).join(" "),
      facts,
      button: place.action === "replace" || place.faulty ? "Pair the new Pi" : "Pair its Pi",
    };
  }
  return {
    ...usual,
    kind: "mount",
    task: [place.reason, rigging(place), leeway(place)].filter(Boolean).join(" "),
    toleranceM: closeEnoughM(place),
    facts: mountingFacts(place),
    button: "Mounted here",
  };
}

const towards = (degrees) => `${Math.round(degrees)}° ${compassPoint(degrees)}`;

function mountingFacts(stop) {
  const facing = stop.heading_deg !== null && `facing ${towards(stop.heading_deg)}`;
  const within = stop.tolerance_m > 0 && `within ${length(stop.tolerance_m)}`;
  return [stop.gateway ? "gateway" : stop.device, within, facing].filter(Boolean).join(" · ");
}

/** A pole has no tolerance, so a fix need only tell it from the next one. */
export const closeEnoughM = (stop) => stop.mount?.sure_within_m ?? stop.tolerance_m;

const perch = ({ mount, mast_m }) => [mount?.support, `${length(mast_m)} up`].filter(Boolean).join(", ");

function leeway({ mount, tolerance_m }) {
  if (mount?.on !== "wall") return "";
  return tolerance_m > 0
    ? `It may go ${length(tolerance_m)} either way along the wall.`
    : "It must go on this very spot.";
}

/** The mount or mast, and the antennas, where the plan relies on them. */
export function rigging(stop) {
  const { mast_m, antennas } = stop;
  const tilt = (degrees) =>
    Math.abs(degrees) < 0.05 ? "level" : `${Math.abs(degrees).toFixed(1)}° ${degrees > 0 ? "up" : "down"}`;
  const aims = antennas.map((antenna) => `${towards(antenna.azimuth_deg)}, ${tilt(antenna.tilt_deg)}`);
  return [mast_m !== null && `Mount it ${perch(stop)}.`, aims.length && `Aim: ${aims.join("; ")}.`]
    .filter(Boolean)
    .join(" ");
}
