// The map of the walk: the legs, and in green what the cameras have confirmed.

import { COLOURS, View, circle, paint, pathOf } from "../shared/canvas.js";
import { PhoneMap, drawTap, drawWalker } from "./map.js";
import { distanceM } from "./units.js";

const AROUND_WALKER_M = 35;
const CLOSEST_M = 12;
const MARGIN_PX = 40;
const ARROW_EVERY_PX = 44;
const BOLD_AHEAD_M = 60; // a leg may cross itself, so only what comes next is drawn boldly
const STYLES = {
  ground: { fill: "#2fbf6155" },
  confirmed: { stroke: COLOURS.good, width: 4 },
  unseen: { stroke: COLOURS.bad, width: 4, dash: [1, 7] },
  waiting: { stroke: COLOURS.soft, width: 3 },
  otherLeg: { stroke: "#0b4fc466", width: 2, dash: [5, 5] },
  later: { stroke: "#0b4fc488", width: 3 },
  ahead: { stroke: COLOURS.blue, width: 9 },
};

/** Its `scene` is {site, confirmed, others, route, atM, target, fix, facingDeg, from, marked, byTaps, whole}. */
export class LegMap extends PhoneMap {
  frame({ fix, from, target, byTaps, whole }, width, height) {
    if (whole || (byTaps && !from)) return this.frameSite(target, width, height);
    if (!byTaps) {
      const aroundM = Math.max(AROUND_WALKER_M, fix ? 1.2 * distanceM(fix.xy, target) : 0);
      const scale = Math.min(width, height) / (2 * aroundM);
      return View.round(fix?.xy ?? target, scale * this.zoom, width, height);
    }

    const [wideM, highM] = [0, 1].map((axis) => Math.max(CLOSEST_M, Math.abs(target[axis] - from[axis])));
    const scale = Math.min((width - 3 * MARGIN_PX) / wideM, Math.max(MARGIN_PX, height - 2 * MARGIN_PX) / highM);
    const middle = [0, 1].map((axis) => (target[axis] + from[axis]) / 2);
    return View.round(this.zoom > 1 ? target : middle, scale * this.zoom, width, height);
  }

  drawUnderSolids(context, view, { confirmed }) {
    const { ground } = this.shapesOf(confirmed);
    view.inMetres(context, () => paint(context, ground, STYLES.ground));
  }

  drawScene(context, view, scene) {
    const { route, atM, others } = scene;
    const { stretches } = this.shapesOf(scene.confirmed);
    view.inMetres(context, (pixel) => {
      const open = others.filter((leg) => leg.state !== "done");
      paint(context, pathOf(open.map((leg) => leg.corners)), STYLES.otherLeg, pixel);
      if (route) paint(context, pathOf([route.part(atM, route.lengthM)]), STYLES.later, pixel);
      for (const [state, path] of stretches) paint(context, path, STYLES[state], pixel);
    });
    if (!route) return;

    const toM = Math.min(route.lengthM, atM + BOLD_AHEAD_M);
    paint(context, pathOf([route.part(atM, toM).map((point) => view.pixel(point))]), STYLES.ahead);
    drawArrows(context, view, route, atM, toM);

    if (scene.fix) drawWalker(context, view, scene);
    if (scene.from)
      paint(context, circle(view.pixel(scene.from), 8), { fill: COLOURS.ink, stroke: "#fff", width: 2.5 });
    if (scene.byTaps)
      paint(context, circle(view.pixel(scene.target), 10), { fill: "#fff", stroke: COLOURS.bad, width: 4 });
    if (scene.marked) drawTap(context, view.pixel(scene.marked));
  }

  /** Made once for each answer, since a long walk has thousands of points. */
  shapesOf(confirmed) {
    if (this.shapes && this.confirmed === confirmed) return this.shapes;
    const inState = (state) => confirmed?.stretches.filter((each) => each.state === state) ?? [];
    const stretches = ["waiting", "unseen", "confirmed"].map((state) => [
      state,
      pathOf(inState(state).map(({ path }) => path)),
    ]);
    [this.confirmed, this.shapes] = [confirmed, { ground: pathOf(confirmed?.ground ?? []), stretches }];
    return this.shapes;
  }
}

function drawArrows(context, view, route, fromM, toM) {
  const stepM = ARROW_EVERY_PX / view.scale;
  for (let atM = Math.ceil(fromM / stepM + 0.01) * stepM; atM < toM; atM += stepM) {
    const [[x, y], behind] = [atM, atM - 0.01].map((each) => view.pixel(route.pointAt(each)));
    context.save();
    context.translate(x, y);
    context.rotate(Math.atan2(y - behind[1], x - behind[0]));
    paint(context, new Path2D("M-2-3 2 0-2 3"), { stroke: "#fff", width: 2 });
    context.restore();
  }
}
