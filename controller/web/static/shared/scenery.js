// The map's own roads, water, woods, contours and names, by which an installer knows the place.

import { COLOURS, circle, label, paint, pathOf } from "./canvas.js";

// From the bottom up.
const AREAS = {
  pitch: { fill: "#eaf4dd", stroke: "#c3d9a8" },
  wood: { fill: "#cde3c4" },
  water: { fill: "#c4e0f2", stroke: "#8dbbd9" },
  road: { fill: "#e6e1d6" },
  covered: { fill: "#ccd3cb" },
  overhead: { fill: "#aab4be55", stroke: COLOURS.soft, dash: [3, 3] },
};
const LINES = {
  path: { stroke: "#c2b49b", width: 1.3, dash: [5, 3] },
  fence: { stroke: "#7b8590" },
};
const CONTOUR = { stroke: "#b9855299", width: 0.8 };
const CONTOUR_TEXT = "#8a5a2b";
const POLE = { fill: COLOURS.soft, stroke: "#fff" };
const NAME_PX = 11;
const LEAST_SCALE_FOR_POLES = 0.5;

export class Scenery {
  /** A site that the phone kept from an older controller has none. */
  constructor({ poles = [], names = [], contours = [], ...shapes } = {}) {
    Object.assign(this, { poles, names, contours });
    this.layers = [
      ...Object.entries(AREAS).map(([role, style]) => [pathOf(shapes[role]?.flat() ?? []), style]),
      [pathOf(contours.flatMap(({ lines }) => lines)), CONTOUR],
      ...Object.entries(LINES).map(([role, style]) => [pathOf(shapes[role] ?? []), style]),
    ];
  }

  drawGround(context, view) {
    view.inMetres(context, (pixel) => {
      for (const [path, style] of this.layers) paint(context, path, style, pixel);
    });
  }

  /** Poles, names and the contours' heights. Words that would overlap are left out. */
  drawSigns(context, view, inWords = (metres) => `${metres} m`) {
    if (view.scale >= LEAST_SCALE_FOR_POLES)
      for (const pole of this.poles) paint(context, circle(view.pixel(pole), 3), POLE);

    const taken = [];
    const write = (text, [x, y], colour) => {
      context.font = `600 ${NAME_PX}px system-ui, sans-serif`;
      const half = context.measureText(text).width / 2 + 4;
      const overlaps = (other) =>
        Math.abs(other.x - x) < other.half + half && Math.abs(other.y - y) < NAME_PX + 4;
      if (!view.shows([x, y], half) || taken.some(overlaps)) return;
      taken.push({ x, y, half });
      label(context, text, [x, y], { size: NAME_PX, align: "center", colour });
    };

    for (const { text, at } of this.names) write(text, view.pixel(at), "#33404b");
    for (const { height_m, lines } of this.contours) {
      const shown = lines
        .flat()
        .map((point) => view.pixel(point))
        .filter((at) => view.shows(at, -20));
      if (shown.length) write(inWords(height_m), shown[shown.length >> 1], CONTOUR_TEXT);
    }
  }
}
