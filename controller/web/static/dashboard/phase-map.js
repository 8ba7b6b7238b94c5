// Each crew's ground for each day, over the map. A label says the same as the colour.

import { label, paint, pathOf } from "../shared/canvas.js";
import { map, standing } from "./map.js";
import { drawMarks } from "./marks.js";
import { Sheet } from "./sheet.js";

const COLOURS = ["#1f77b4", "#e06c00", "#2ca02c", "#d62728", "#9467bd", "#8c564b", "#d055a8", "#17a0af"];
const MARGIN_PX = 14;
const LONGEST_NAME = 12;
let shown = { phases: [], chosen: null };

const sheet = new Sheet(draw).addTo(map);

export const colourOf = (number) => COLOURS[(number - 1) % COLOURS.length];

export function showPhases(phases, chosen) {
  if (phases === shown.phases && chosen === shown.chosen) return;
  shown = { phases, chosen };
  sheet.redraw();
}

function draw(context, view) {
  const patches = shown.phases.flatMap((phase) => phase.crews.map((crew) => ({ phase, crew })));
  for (const { phase, crew } of patches) {
    const isChosen = phase.number === shown.chosen;
    const [colour, outline] = [colourOf(phase.number), pathOf([withMargin(crew.outline, view)])];
    const look = { fill: colour + (isChosen ? "40" : "1a"), stroke: colour, width: isChosen ? 3 : 1 };
    paint(context, outline, look);
  }

  const atFault = shown.phases[shown.chosen - 1]?.open_checks.flatMap((check) => check.nodes) ?? [];
  const pixels = atFault.map(standing).flatMap((place) => (place ? [view.pixel([place.x_m, place.y_m])] : []));
  drawMarks(context, "faulty", pixels, 6.5);

  // The chosen phase's come last, so that no other label covers them.
  const isChosen = ({ phase }) => Number(phase.number === shown.chosen);
  for (const patch of patches.toSorted((a, b) => isChosen(a) - isChosen(b))) {
    const { phase, crew } = patch;
    const name = isChosen(patch) ? ` · ${shortened(crew.name)}` : "";
    const text = `${phase.number}${phase.state === "accepted" ? " ✓" : ""}${name}`;
    const [x, y] = view.pixel(crew.middle);
    label(context, text, [x, y - (crew.nodes.length < 3 ? 2 * MARGIN_PX : 0)], { size: 15, align: "center" });
  }
}

function shortened(name) {
  const letters = Array.from(new Intl.Segmenter().segment(name), ({ segment }) => segment);
  return letters.length > LONGEST_NAME ? `${letters.slice(0, LONGEST_NAME - 1).join("")}…` : name;
}

/** A convex outline that runs anticlockwise, as a closed line of pixels that keeps clear of its corners. */
function withMargin(outline, view) {
  const corners = outline.map((corner) => view.pixel(corner));
  const line = corners.flatMap(([x, y], index) => {
    const [before, after] = [corners.at(index - 1), corners[(index + 1) % corners.length]];
    const from = Math.atan2(x - before[0], before[1] - y);
    let to = Math.atan2(after[0] - x, y - after[1]);
    if (to > from || corners.length === 1) to -= 2 * Math.PI;
    const angles = Array.from({ length: 13 }, (_, step) => from + ((to - from) * step) / 12);
    return angles.map((angle) => [x + MARGIN_PX * Math.cos(angle), y + MARGIN_PX * Math.sin(angle)]);
  });
  return [...line, line[0]];
}
