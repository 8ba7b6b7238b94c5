// The phone's map: north up, framed on the stop and on whatever else matters just now.

import { COLOURS, View, circle, freshContext, label, labelApart, paint, pathOf } from "../shared/canvas.js";
import { Ground } from "../shared/ground.js";
import { alongWall, drawMount } from "../shared/mounts.js";
import { fromUnits, length, tapeLength, unitName, xyOf } from "./units.js";

const MARGINS_PX = { gps: [62, 22], tape: [110, 42] }; // clear of the buttons, and with room for labels
const CLOSEST_M = 3;
const FINGER_PX = 10;
const ALONE_M = 25;
const INSET_PX = 80;
const SCALE_STEPS = [0.5, 1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000];

export class PhoneMap {
  zoom = 1;

  constructor(canvas) {
    this.canvas = canvas;
  }

  /** `scene` is {site, others, target, mount, toleranceM, headingDeg, path, fix, facingDeg, sketch, tapped, byTape, whole}. */
  draw(scene) {
    const { clientWidth: width, clientHeight: height } = this.canvas;
    if (!width || !height) return;
    if (this.site !== scene.site) [this.site, this.ground] = [scene.site, new Ground(scene.site)];

    const context = freshContext(this.canvas, width, height);
    const view = (this.view = this.frame(scene, width, height));
    this.ground.drawArea(context, view);
    this.drawUnderSolids?.(context, view, scene);
    this.ground.drawSolids(context, view);
    this.ground.scenery.drawSigns(context, view, length);
    this.drawScene(context, view, scene);
    drawScale(context, view);
  }

  drawScene(context, view, scene) {
    drawOthers(context, view, scene.others);
    const path = pathOf([(scene.path ?? []).map((point) => view.pixel(point))]);
    paint(context, path, { stroke: COLOURS.soft, width: 2.5, dash: [1, 7] });
    if (scene.byTape) this.drawInset(context, scene.target); // under the tapes, whose labels matter more
    if (!scene.whole) drawTarget(context, view, scene);
    if (scene.sketch) drawTapes(context, view, scene);
    if (scene.fix) drawWalker(context, view, scene);
    if (scene.tapped) drawTap(context, view.pixel(scene.tapped));
  }

  /** The place under a pixel, and how sure a finger can be of it. */
  tapAt(pixel) {
    return { xy: this.view.metres(pixel), accuracyM: Math.max(0.1, FINGER_PX / this.view.scale) };
  }

  frame({ target, toleranceM, fix, sketch, byTape, whole }, width, height) {
    if (whole) return this.frameSite(target, width, height);
    const ends = sketch?.references.map(({ point }) => [point, 0]) ?? [];
    const others = fix ? [[fix.xy, fix.accuracyM]] : ends;
    const circles = [
      [target, others.length ? Math.max(toleranceM, byTape ? 0 : CLOSEST_M) : ALONE_M],
      ...others,
    ];
    const [xs, ys] = [0, 1].map((axis) =>
      circles.flatMap(([at, radius]) => [at[axis] - radius, at[axis] + radius]),
    );

    const span = (values) => Math.max(CLOSEST_M, Math.max(...values) - Math.min(...values));
    const middle = (values) => (Math.min(...values) + Math.max(...values)) / 2;
    const [sides, tops] = byTape ? MARGINS_PX.tape : MARGINS_PX.gps;
    const scale = Math.min((width - 2 * sides) / span(xs), Math.max(40, height - 2 * tops) / span(ys));
    return View.round(this.zoom > 1 ? target : [middle(xs), middle(ys)], scale * this.zoom, width, height);
  }

  /** All of it; or, zoomed in, the part round `target`. */
  frameSite(target, width, height) {
    const [west, south, east, north] = this.site.bounds;
    const scale = 0.9 * Math.min(width / (east - west), height / (north - south));
    const middle = [(west + east) / 2, (south + north) / 2];
    return View.round((this.zoom > 1 && target) || middle, scale * this.zoom, width, height);
  }

  /** The whole site, small, to find the right room by. */
  drawInset(context, target) {
    const [west, south, east, north] = this.site.bounds;
    const scale = INSET_PX / Math.max(east - west, north - south);
    const [width, height] = [(east - west) * scale + 8, (north - south) * scale + 8];
    const view = View.round([(west + east) / 2, (south + north) / 2], scale, width, height);
    const box = new Path2D(`M0 0H${width}V${height}H0Z`);

    context.save();
    context.translate(6, 6);
    paint(context, box, { stroke: COLOURS.ink, width: 2 });
    context.clip(box);
    this.ground.drawArea(context, view);
    this.ground.drawSolids(context, view);
    paint(context, circle(view.pixel(target), 4.5), { fill: COLOURS.bad, stroke: "#fff", width: 1.5 });
    context.restore();
  }
}

function drawOthers(context, view, others) {
  const names = [];
  for (const other of others) {
    const at = view.pixel(xyOf(other));
    if (!view.shows(at)) continue;
    const done = other.state === "done";
    drawMount(context, other.mount, at, 5);
    paint(context, circle(at, 5), {
      fill: done ? COLOURS.good : "#fff",
      stroke: done ? "#fff" : COLOURS.soft,
      width: 2,
    });
    if (other.node && view.scale > 1) names.push({ text: other.clash?.node ?? other.node, at });
  }
  labelApart(context, names, 7, COLOURS.soft);
}

function drawTarget(context, view, { target, mount, toleranceM, headingDeg }) {
  const [x, y] = view.pixel(target);
  const reachPx = toleranceM * view.scale;
  if (mount?.on === "wall" && mount.along_deg !== null)
    paint(context, alongWall([x, y], mount.along_deg, reachPx), { stroke: "#b4231866", width: 12 });
  else if (mount?.on !== "pole")
    paint(context, circle([x, y], reachPx), { fill: "#b4231818", stroke: COLOURS.bad, width: 2 });
  drawMount(context, mount, [x, y], 9, COLOURS.bad);
  if (headingDeg !== null) paint(context, wedge([x, y], headingDeg, 34, 16), { fill: COLOURS.bad });
  paint(context, circle([x, y], 9), { fill: "#fff", stroke: COLOURS.bad, width: 3 });
  paint(context, circle([x, y], 3.5), { fill: COLOURS.bad });
}

function drawTapes(context, view, { target, sketch }) {
  const from = view.pixel(target);
  for (const [index, { point, wall, distanceM }] of sketch.references.entries()) {
    const to = view.pixel(point);
    if (wall)
      paint(context, pathOf([wall.map((end) => view.pixel(end))]), { stroke: COLOURS.blue, width: 5 });
    paint(context, pathOf([[from, to]]), { stroke: COLOURS.blue, width: 2.5, dash: [6, 6] });
    paint(context, circle(to, 5), { fill: COLOURS.blue });

    // Beyond the tape's far end, where the two labels cannot meet.
    const [dx, dy] = [to[0] - from[0], to[1] - from[1]];
    const reach = Math.hypot(dx, dy) || 1;
    const text = `${"AB"[index]} ${tapeLength(distanceM)}`;
    const at = [to[0] + (dx / reach) * 52, to[1] + (dy / reach) * 20];
    label(context, text, at, { size: 15, align: "center", colour: COLOURS.blue });
  }
}

export function drawWalker(context, view, { fix, facingDeg }) {
  const at = view.pixel(fix.xy);
  paint(context, circle(at, fix.accuracyM * view.scale), {
    fill: "#0b4fc422",
    stroke: COLOURS.blue,
    dash: [4, 4],
  });
  if (facingDeg !== undefined) paint(context, wedge(at, facingDeg, 24, 9), { fill: COLOURS.blue });
  paint(context, circle(at, 7), { fill: COLOURS.blue, stroke: "#fff", width: 2.5 });
}

export function drawTap(context, [x, y]) {
  const cross = new Path2D(`M${x - 9} ${y - 9}l18 18m0-18l-18 18`);
  paint(context, cross, { stroke: "#fff", width: 8 });
  paint(context, cross, { stroke: COLOURS.ink, width: 4 });
}

function drawScale(context, view) {
  const step = SCALE_STEPS.findLast((each) => fromUnits(each) * view.scale <= 110) ?? SCALE_STEPS[0];
  const y = view.height - 10;
  paint(context, new Path2D(`M10 ${y - 5}v5h${fromUnits(step) * view.scale}v-5`), {
    stroke: COLOURS.ink,
    width: 2,
  });
  label(context, `${step} ${unitName()}`, [16, y - 11]);
  label(context, "↑N", [view.width - 10, 14], { align: "right", size: 14 });
}

/** A triangle that points from `at` towards a bearing. */
function wedge([x, y], degrees, reach, width) {
  const [sine, cosine] = [Math.sin((degrees * Math.PI) / 180), Math.cos((degrees * Math.PI) / 180)];
  const side = [(cosine * width) / 1.5, (sine * width) / 1.5];
  return pathOf([
    [
      [x + sine * reach, y - cosine * reach],
      [x + side[0], y + side[1]],
      [x - side[0], y - side[1]],
    ],
  ]);
}
