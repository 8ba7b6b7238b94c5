// The geometry of a leg, and how far along it a walker has come. Places on it are metres from its start.

import { bearingDeg, distanceM } from "./units.js";

const SEARCH_AHEAD_M = 8; // short, so that a leg that crosses or doubles back on itself is walked in order
const BRISK_MPS = 1.5;
const COST_OF_SKIPPING = 0.1; // where two parts of a leg lie together, the earlier is meant
const CORRIDOR_M = { spare: 3, least: 6, most: 20 };
const AT_THE_END_M = { least: 2, most: 6 };
const AIM_AHEAD_M = 8;
const AT_A_CORNER_M = 3;
const TURNS = [
  [25, "go straight on"],
  [60, "bear SIDE"],
  [150, "turn SIDE"],
  [Infinity, "turn back"],
];

const clamp = (value, { least, most }) => Math.min(most, Math.max(least, value));
const between = (from, to, share) => from.map((start, axis) => start + share * (to[axis] - start));

export class Route {
  constructor(corners) {
    this.corners = corners;
    this.alongM = [0];
    for (const [index, corner] of corners.slice(1).entries())
      this.alongM.push(this.alongM[index] + distanceM(corners[index], corner));
    this.lengthM = this.alongM.at(-1);
  }

  /** The index of the first corner beyond that place. At the end there is none, and it is their count. */
  cornerAfter(atM) {
    const index = this.alongM.findIndex((cornerM) => cornerM > atM);
    return index < 0 ? this.corners.length : index;
  }

  pointAt(atM) {
    const next = this.cornerAfter(Math.max(0, atM));
    if (next === this.corners.length) return this.corners.at(-1);
    const [fromM, toM] = this.alongM.slice(next - 1);
    return between(this.corners[next - 1], this.corners[next], (atM - fromM) / (toM - fromM));
  }

  part(fromM, toM) {
    const within = this.corners.filter((_, index) => fromM < this.alongM[index] && this.alongM[index] < toM);
    return [this.pointAt(fromM), ...within, this.pointAt(toM)];
  }

  /**
   * {atM, isOnIt} after a fix that came `elapsedS` after the one before. The place never goes back, and goes
   * on only while the fix is about as near to the leg as its error allows.
   */
  follow(atM, fix, elapsedS) {
    const points = this.part(atM, Math.min(this.lengthM, atM + SEARCH_AHEAD_M + BRISK_MPS * elapsedS));
    let [best, passedM] = [{ cost: Infinity }, 0];
    for (const [index, to] of points.slice(1).entries()) {
      const from = points[index];
      const nearest = nearestBetween(from, to, fix.xy);
      const [onM, offM] = [passedM + distanceM(from, nearest), distanceM(nearest, fix.xy)];
      const cost = offM + COST_OF_SKIPPING * onM;
      if (cost < best.cost) best = { cost, onM, offM };
      passedM += distanceM(from, to);
    }

    const isOnIt = best.offM <= clamp(fix.accuracyM + CORRIDOR_M.spare, CORRIDOR_M);
    return { atM: isOnIt ? atM + best.onM : atM, isOnIt };
  }

  /** A fix that is always a few metres behind the walker would never reach the very end. */
  endsNear(atM, accuracyM) {
    return this.lengthM - atM <= Math.min(clamp(accuracyM / 2, AT_THE_END_M), this.lengthM / 2);
  }

  /** A little way ahead, so that the arrow is steady; but not round a corner until the walker is at it. */
  aimFrom(atM) {
    const cornerM = this.alongM[this.cornerAfter(atM + AT_A_CORNER_M)] ?? this.lengthM;
    return this.pointAt(Math.min(atM + AIM_AHEAD_M, cornerM));
  }

  /** What to do at a corner, such as "turn left". */
  turnAt(index) {
    if (index >= this.corners.length - 1) return "the leg ends";
    const [before, corner, after] = this.corners.slice(index - 1);
    const degrees = ((bearingDeg(corner, after) - bearingDeg(before, corner) + 540) % 360) - 180;
    const [, words] = TURNS.find(([mostDeg]) => Math.abs(degrees) < mostDeg);
    return words.replace("SIDE", degrees > 0 ? "right" : "left");
  }
}

function nearestBetween(from, to, [x, y]) {
  const [dx, dy] = [to[0] - from[0], to[1] - from[1]];
  const share = ((x - from[0]) * dx + (y - from[1]) * dy) / (dx * dx + dy * dy || 1);
  return between(from, to, clamp(share, { least: 0, most: 1 }));
}
