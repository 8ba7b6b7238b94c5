// Clicking the map by keyboard: the arrow keys move it under a cross, and Enter clicks there.

import { byId } from "../shared/dom.js";
import { map } from "./map.js";

const STEP_PX = 10,
  LONG_STEP_PX = 80;
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

export const BY_KEYBOARD = "By keyboard: arrows move the map under the cross, faster with Shift, and Enter clicks.";

/** The cross shows only where the map has the keyboard's focus. */
export const focusMap = () => byId("map").focus({ focusVisible: true });

byId("map").addEventListener("keydown", (event) => {
  if (event.target !== byId("map") || event.altKey || event.ctrlKey || event.metaKey) return;
  const stepPx = event.shiftKey ? LONG_STEP_PX : STEP_PX;

  if (event.key in ARROWS) map.panBy(L.point(ARROWS[event.key]).multiplyBy(stepPx), { animate: false });
  else if (event.key === "Enter" && !event.shiftKey) map.fire("click", { latlng: map.getCenter() });
  else return;
  event.preventDefault();
  event.stopPropagation(); // Leaflet's own steps are too long to aim with
});
