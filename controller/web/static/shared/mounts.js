// What a node stands on, drawn behind its mark, and the choice of a mount for one that is added or moved.

import { COLOURS, paint, pathOf } from "./canvas.js";
import { byId, element, fill } from "./dom.js";

export const MOUNT_NAMES = {
  ground: "On the ground",
  pole: "On a pole",
  wall: "On a wall",
  ceiling: "On the ceiling",
};

// Strokes as [x1, y1, x2, y2], in radii of the mark: legs, a post with a foot, and a rod from a ceiling.
const STROKES = {
  ground: [
    [0, 0, -1.3, 2.1],
    [0, 0, 0, 2.1],
    [0, 0, 1.3, 2.1],
  ],
  pole: [
    [0, 0, 0, 2.6],
    [-0.8, 2.6, 0.8, 2.6],
  ],
  ceiling: [
    [0, 0, 0, -1.8],
    [-1.2, -1.8, 1.2, -1.8],
  ],
};
const WALL_RADII = 2;

/** A line through a pixel, `reachPx` each way along a bearing. */
export function alongWall([x, y], alongDeg, reachPx) {
  const [dx, dy] = [Math.sin((alongDeg * Math.PI) / 180), -Math.cos((alongDeg * Math.PI) / 180)];
  return pathOf([[-reachPx, reachPx].map((reach) => [x + dx * reach, y + dy * reach])]);
}

export function drawMount(context, mount, [x, y], radius, stroke = COLOURS.soft) {
  if (!mount) return;
  if (mount.on === "wall") {
    const bar = alongWall([x, y], mount.along_deg ?? 90, WALL_RADII * radius);
    return paint(context, bar, { stroke, width: 0.6 * radius });
  }
  const pixel = (dx, dy) => [x + dx * radius, y + dy * radius];
  const strokes = STROKES[mount.on].map(([x1, y1, x2, y2]) => [pixel(x1, y1), pixel(x2, y2)]);
  paint(context, pathOf(strokes), { stroke, width: 0.25 * radius });
}

/** Fill the list `id`, inside the label `id`-field, which shows only where there is a choice. */
export function offerMounts(id, { mounts = [] }, isWanted = true) {
  byId(`${id}-field`).hidden = !isWanted || mounts.length < 2;
  const options = mounts.map(({ name }) => element("option", { value: name }, name));
  fill(id, [element("option", { value: "" }, "the nearest"), ...options]);
}

export const chosenMount = (id) => (!byId(`${id}-field`).hidden && byId(id).value) || undefined;
