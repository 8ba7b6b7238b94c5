// The map's signs. Each differs from the others in shape as well as in colour.

import { COLOURS, freshContext, paint, pathOf } from "../shared/canvas.js";
import { element } from "../shared/dom.js";
import { MOUNT_NAMES, drawMount } from "../shared/mounts.js";

function disk(path, x, y, r) {
  path.moveTo(x + r, y);
  path.arc(x, y, r, 0, 2 * Math.PI);
}

function outline(...corners) {
  return (path, x, y, r) => {
    corners.forEach(([dx, dy], index) =>
      index ? path.lineTo(x + dx * r, y + dy * r) : path.moveTo(x + dx * r, y + dy * r),
    );
    path.lineTo(x + corners[0][0] * r, y + corners[0][1] * r);
  };
}

function strokes(...ends) {
  return (path, x, y, r) => {
    for (const [dx, dy] of ends) {
      path.moveTo(x - dx * r, y - dy * r);
      path.lineTo(x + dx * r, y + dy * r);
    }
  };
}

const ring = (size) => (path, x, y, r) => disk(path, x, y, size * r);
const square = (size) => outline([-size, -size], [size, -size], [size, size], [-size, size]);

/** From a compass bearing, clockwise. */
export function wedge([x, y], radius, fromDeg, widthDeg) {
  const [path, angle] = [new Path2D(), (degrees) => ((degrees - 90) * Math.PI) / 180];
  path.moveTo(x, y);
  path.arc(x, y, radius, angle(fromDeg), angle(fromDeg + widthDeg));
  path.closePath();
  return path;
}

const slice = (path, x, y, r) => path.addPath(wedge([x - 1.5 * r, y], 3 * r, 65, 50));

export const MARKS = {
  planned: { name: "Planned", shape: ring(0.85), fill: "#fff", stroke: COLOURS.soft, width: 1.5 },
  awake: { name: "Awake", shape: disk, fill: COLOURS.good, stroke: "#fff" },
  asleep: {
    name: "Asleep",
    shape: outline([0, -1.2], [1.2, 0], [0, 1.2], [-1.2, 0]),
    fill: "#5a7fb8",
    stroke: "#fff",
  },
  silent: { name: "Not heard", shape: strokes([0.85, 0.85], [0.85, -0.85]), stroke: COLOURS.bad, width: 3 },
  blocked: {
    name: "Can't mount",
    shape: outline([0, -1.3], [1.3, 1], [-1.3, 1]),
    fill: "#ffc93c",
    stroke: COLOURS.ink,
  },
  gateway: { name: "Gateway", shape: square(1.55), stroke: COLOURS.ink, width: 2 },
  faulty: { name: "At fault", shape: ring(1.7), stroke: COLOURS.bad, width: 2 },
  added: { name: "Gets a Pi", shape: strokes([1.2, 0], [0, 1.2]), stroke: COLOURS.blue, width: 3.5 },
  removed: { name: "To remove", shape: strokes([1.6, 0]), stroke: COLOURS.ink, width: 3.5 },
  uncovered: { name: "Gap in the plan", shape: square(1.3), fill: "#b4231840", stroke: COLOURS.bad },
  fixError: { name: "Error of the fix", shape: ring(1.7), fill: "#0b4fc414", stroke: "#0b4fc466" },
  seen: { name: "Just seen", shape: slice, fill: "#ff8a0099", stroke: "#a34a00", width: 2 },
  person: { name: "Person", shape: disk, fill: "#b0159b", stroke: "#fff", width: 2 },
  personError: { fill: "#b0159b24", stroke: "#b0159b99" },
  oneCamera: { name: "Seen by one camera", shape: slice, fill: "#b0159b24", stroke: "#b0159b66" },
  zone: { name: "Watched", shape: square(1.3), fill: "#00727d1f", stroke: "#00626c", width: 2 },
  alert: { name: "Alert", shape: outline([0, 1.3], [1.3, -1], [-1.3, -1]), fill: COLOURS.bad, stroke: "#fff" },
  masked: { name: "Masked", shape: slice, fill: "#101c2630", stroke: COLOURS.soft },
  selected: { shape: ring(2.5), stroke: COLOURS.blue, width: 3 },
};

export const LINES = {
  plannedLink: { name: "Planned link", stroke: "#8794a0", width: 1.5, dash: [1, 4] },
  goodLink: { name: "Good link", stroke: "#3f9a63", width: 1.3 },
  weakLink: { name: "Weak link", stroke: COLOURS.warn, width: 1.5, dash: [7, 5] },
  offset: { name: "To its planned place", stroke: COLOURS.ink, width: 1.2 },
  trail: { stroke: "#b0159b", width: 2 },
  tripwire: { stroke: "#00626c", width: 3, dash: [8, 5] },
  move: { name: "To move", stroke: COLOURS.blue, width: 2.5, dash: [10, 4, 2, 4] },
};

/** Draw one kind of mark at many pixels. */
export function drawMarks(context, kind, pixels, radius) {
  const { shape, fill, stroke, width = 1 } = MARKS[kind];
  for (const [x, y] of pixels) {
    const path = new Path2D();
    shape(path, x, y, radius);
    paint(context, path, { fill, stroke, width: width * Math.min(1, radius / 5) });
  }
}

export function drawLines(context, kind, lines) {
  for (const line of lines) paint(context, pathOf([line]), LINES[kind]);
}

export function legendItem(kind) {
  const canvas = element("canvas", { ariaHidden: "true" });
  const context = freshContext(canvas, 22, 22);
  if (kind in MOUNT_NAMES) {
    const at = [11, { ground: 8, pole: 7, wall: 11, ceiling: 14 }[kind]];
    drawMount(context, { on: kind }, at, 4.5);
    drawMarks(context, "planned", [at], 4.5);
    return element("li", {}, canvas, MOUNT_NAMES[kind]);
  }
  if (kind in MARKS) drawMarks(context, kind, [[11, 11]], 5.5);
  else
    drawLines(context, kind, [
      [
        [1, 11],
        [21, 11],
      ],
    ]);
  return element("li", {}, canvas, (MARKS[kind] ?? LINES[kind]).name);
}
