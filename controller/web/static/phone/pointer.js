// The arrow, the distance and the accuracy.

import { ago, byId, say } from "../shared/dom.js";
import { bearingDeg, compassPoint, distanceM, length } from "./units.js";

export const CLOSE_M = 10;
const ARROW_BY = { compass: "By compass", travel: "By direction of travel" };

/** `prefix` begins the id of each part, on a screen other than the stop's. */
export function renderPointer(fix, target, facing, state, prefix = "") {
  const panel = byId(`${prefix}bearing`);
  panel.hidden = !fix;
  if (!fix) return;

  const [awayM, bearing] = [distanceM(fix.xy, target), bearingDeg(fix.xy, target)];
  const turnDeg = (bearing - (facing?.degrees ?? 0) + 360) % 360;
  const close = awayM <= CLOSE_M;
  Object.assign(panel.dataset, { state, close });
  byId(`${prefix}arrow`).style.rotate = `${turnDeg.toFixed(0)}deg`;
  byId(`${prefix}arrow`).ariaLabel = `The spot is to the ${compassPoint(bearing)}`;

  const way = facing ? ARROW_BY[facing.by] : `Head ${compassPoint(bearing)}; north is up`;
  const age =
    state === "stale" ? `, ${ago(fix.ageMs / 1000)}` : close && fix.count > 1 ? `, mean of ${fix.count}` : "";
  // Within the error of a poor fix, a distance or a direction would be noise.
  say(`${prefix}distance`, state === "poor" ? "Near" : length(awayM));
  say(
    `${prefix}direction`,
    ["arrived", "poor", "stale"].includes(state) ? "" : close ? steps(awayM, turnDeg, Boolean(facing)) : way,
  );
  say(`${prefix}accuracy`, `GPS ±${length(fix.accuracyM)}${age}`);
}

/** The last few metres as two moves, which are easier to make than one on a slant. */
function steps(awayM, turnDeg, relative) {
  const angle = (turnDeg * Math.PI) / 180;
  const words = relative ? ["ahead", "back", "right", "left"] : ["north", "south", "east", "west"];
  const move = (metres, plus, minus) => `${length(Math.abs(metres))} ${metres >= 0 ? plus : minus}`;
  return `${move(awayM * Math.cos(angle), ...words)}, ${move(awayM * Math.sin(angle), ...words.slice(2))}`;
}
