// Drawing over the map: the area, obstacles, no-place zones, the gateway, nodes, and a floor plan's scale.

import { call, get } from "../shared/api.js";
import { byId, counted, element, say } from "../shared/dom.js";
import { COLOURS, pathOf } from "../shared/canvas.js";
import { merged, same } from "./corrections.js";
import { BY_KEYBOARD, focusMap } from "./crosshair.js";
import { follow, mayDropPreview } from "./jobs.js";
import { map } from "./map.js";
import { fromLatLng, toLatLng } from "./sheet.js";
import { attempt, change, onPress, refresh, state } from "./state.js";

const CORNERS = "Click each corner, then finish the shape.";
const SHAPE_KEYS = "Backspace takes a corner back, and Shift+Enter finishes the shape.";
const HINTS = {
  none: "Choose a tool. Drag a corner to move it, or right-click it to delete it.",
  area: `The new area replaces the old. ${CORNERS}`,
  obstacles: `An obstacle blocks sight and placement. ${CORNERS}`,
  walls: `A wall blocks sight. Leave a gap for each door. ${CORNERS}`,
  no_place: `No node goes in such a zone, but cameras see across it. ${CORNERS}`,
  erased: `The map's own obstacles, walls and zones vanish inside the shape. ${CORNERS}`,
  adjust: "Click an obstacle, a no-place zone, or open ground for the area, and then drag its corners.",
  gateway: "Click where the gateway stands.",
  nodes: "Click each node that is already up. Give it the name that you know it by first, if you like.",
  scale: "Click two points whose real distance you know.",
};
const SHAPES = {
  area: { name: "Area", color: COLOURS.blue, fill: false },
  obstacles: { name: "Obstacle", color: COLOURS.ink },
  walls: { name: "Wall", color: COLOURS.ink, weight: 4 },
  no_place: { name: "No-place zone", color: COLOURS.warn, dashArray: "2 6" },
  erased: { name: "Erased part", color: COLOURS.bad, dashArray: "8 6", fillColor: "#fff", fillOpacity: 0.7 },
};

const layers = L.layerGroup().addTo(map);
const tools = [...byId("tools").children];
let saved; // the corrections as they were when editing began
let drawn; // and as they are now, in the site's present metres
let tool = "none";
let clicks = [];
let opener; // the button that gets the focus back

onPress("edit", () => open(byId("edit")));

/** Open the tools, with one of them in hand. */
export const startEditing = (button, chosen, byKeyboard) =>
  attempt(async () => {
    await open(button);
    choose(chosen);
    if (byKeyboard) focusMap();
    else byId("map").scrollIntoView({ block: "nearest" });
  });

async function open(button) {
  opener = button;
  saved = await get("/corrections");
  drawn = structuredClone(saved);
  change({ placing: null });
  byId("node-device").replaceChildren(
    ...state.site.devices.map((value) => element("option", { value }, value)),
  );
  tools.at(-1).hidden = Boolean(state.site.projection); // a map of the globe has its scale
  setEditing(true);
  byId("side").scrollTo(0, 0);
  tools[0].focus({ preventScroll: true });
}

function setEditing(on) {
  change({ editing: on });
  map.doubleClickZoom[on ? "disable" : "enable"]();
  choose("none");
  if (on) return;
  layers.clearLayers();
  opener.focus();
}

function choose(chosen) {
  [tool, clicks] = [chosen, []];
  byId("scale-metres").value = "";
  for (const button of tools) button.ariaPressed = button.dataset.tool === tool;
  byId("map").classList.toggle("drawing", tool !== "none");
  redraw();
}

function redraw() {
  say("tool-hint", HINTS[tool]);
  say("tool-keys", tool !== "none" && `${BY_KEYBOARD} ${tool in SHAPES ? SHAPE_KEYS : ""}`);
  byId("shape-finish").hidden = !(tool in SHAPES);
  byId("shape-finish").disabled = clicks.length < fewestCorners(tool);
  byId("scale-form").hidden = tool !== "scale" || clicks.length < 2;
  byId("node-form").hidden = tool !== "nodes";
  byId("node-device-field").hidden = state.site.devices.length < 2;

  layers.clearLayers();
  const rows = ["erased", "area", "obstacles", "walls", "no_place"].flatMap((kind) =>
    outlinesOf(kind).map((outline, index) => {
      drawOutline(kind, outline);
      return row(`${SHAPES[kind].name} ${index + 1}`, () =>
        kind === "area" ? (drawn.area = null) : drawn[kind].splice(index, 1),
      );
    }),
  );
  if (drawn.gateway) {
    addHandle(drawn.gateway, "Gateway").bindTooltip("Gateway", { permanent: true });
    rows.push(row("Gateway", () => (drawn.gateway = null)));
  }
  for (const [index, { id, at }] of drawn.nodes.entries()) {
    addHandle(at, id);
    rows.push(row(`Node ${id}`, () => drawn.nodes.splice(index, 1)));
  }
  for (const [index, id] of drawn.retired.entries())
    rows.push(row(`Retirement of ${id}`, () => drawn.retired.splice(index, 1)));
  if (drawn.scale !== 1)
    rows.push(row(`Scale: ${drawn.scale.toPrecision(4)} m to a unit of the map`, () => (drawn.scale = 1)));
  byId("corrections").replaceChildren(...rows);

  L.polyline(clicks.map(toLatLng), { color: COLOURS.blue, interactive: false }).addTo(layers);
  for (const point of clicks)
    L.circleMarker(toLatLng(point), { radius: 4, color: COLOURS.blue, interactive: false }).addTo(layers);
}

const fewestCorners = (kind) => (kind === "walls" ? 2 : 3);
const outlinesOf = (kind) => (kind === "area" ? [drawn.area].filter(Boolean) : drawn[kind]);

function row(name, remove) {
  const onclick = () => {
    remove();
    redraw();
  };
  return element("li", {}, name, element("button", { onclick, ariaLabel: `Delete: ${name}` }, "Delete"));
}

function drawOutline(kind, outline) {
  const style = { weight: 2, interactive: false, ...SHAPES[kind] };
  const shape = (kind === "walls" ? L.polyline : L.polygon)(outline.map(toLatLng), style).addTo(layers);
  if (tool !== "none") return; // handles would swallow the tool's clicks

  for (const [index, corner] of outline.entries()) {
    const handle = addHandle(corner, `${SHAPES[kind].name}, corner ${index + 1}`);
    handle.on("drag", () => shape.setLatLngs(outline.map(toLatLng)));
    handle.on(
      "contextmenu",
      () => outline.length > fewestCorners(kind) && outline.splice(index, 1) && redraw(),
    );
  }
}

/** A marker that moves `point` as it is dragged. */
function addHandle(point, title) {
  const icon = L.divIcon({ className: "handle", iconSize: [14, 14] });
  const handle = L.marker(toLatLng(point), { icon, title, draggable: true, keyboard: false }).addTo(layers);
  return handle.on("drag", () => point.splice(0, 2, ...fromLatLng(handle.getLatLng())));
}

const probe = document.createElement("canvas").getContext("2d");
const isInside = (point, rings) => probe.isPointInPath(pathOf(rings), ...point, "evenodd");

/** Take over one of the map's own outlines, by erasing it and drawing it again. */
function adjust(point) {
  const holds = (rings) => isInside(point, rings);
  const kind = ["obstacles", "no_place", "area"].find((each) => state.site[each].some(holds));
  if (!kind || outlinesOf(kind).some((outline) => holds([outline]))) return; // it has its handles already

  const rings = state.site[kind].find(holds);
  if (rings.length > 1 || (kind === "area" && state.site.area.length > 1)) {
    return say(
      "notice",
      "That outline has holes or several parts. Draw over it, or erase part of it, instead.",
      "warn",
    );
  }

  const outline = rings[0].slice(1);
  if (kind === "area") drawn.area = structuredClone(outline);
  else for (const each of ["erased", kind]) drawn[each].push(structuredClone(outline));
}

/** A name that is on the map already moves that node. */
function placeNode(at) {
  const onMap = [...drawn.nodes, ...state.site.nodes].map((node) => node.id);
  const taken = new Set([...onMap, ...drawn.retired, ...state.plan.nodes.map((node) => node.id)]);
  let id = byId("node-name").value.trim();
  if (taken.has(id) && !onMap.includes(id))
    return say("notice", `${id} is taken. Give it another name.`, "bad");
  for (let number = 1; !id; number++) if (!taken.has(`given${number}`)) id = `given${number}`;

  drawn.nodes = [
    ...drawn.nodes.filter((node) => node.id !== id),
    { id, at, device: byId("node-device").value },
  ];
  byId("node-name").value = "";
  say("notice", "");
}

function finishShape() {
  if (tool === "area") drawn.area = clicks;
  else drawn[tool].push(clicks);
  choose("none");
  byId("edit-save").focus();
}

function setScale() {
  const [[x1, y1], [x2, y2]] = clicks;
  const factor = byId("scale-metres").valueAsNumber / Math.hypot(x2 - x1, y2 - y1);
  if (!(factor > 0 && factor < Infinity))
    return say("notice", "Give a distance above 0, between two different points.", "bad");
  drawn.scale = saved.scale * factor;
  choose("none");
}

/** Ask about a shape or a scale that was begun. False if the operator wants to go on with it. */
function settleWhatWasBegun() {
  if (!clicks.length) return true;
  if (tool in SHAPES && clicks.length >= fewestCorners(tool)) {
    if (confirm("The shape is not finished. Finish it as it is, and go on?")) finishShape();
  } else if (tool === "scale" && clicks.length === 2 && byId("scale-metres").value) {
    if (confirm("The scale is typed, but not set. Set it, and go on?")) setScale();
  } else if (confirm("What you have begun to draw is not finished. Drop it, and go on?")) choose("none");
  return !clicks.length;
}

function isInBuilding(point) {
  const within = (outlines) => outlines.some((outline) => isInside(point, [outline]));
  const inMaps = state.site.obstacles.some((rings) => isInside(point, rings)) && !within(drawn.erased);
  return inMaps || within(drawn.obstacles);
}

function* doubts() {
  const installed = state.stops.stops.filter((stop) => stop.position || stop.paired).length;
  if (!same(drawn.scale, saved.scale) && installed)
    yield `${counted(installed, "node")} of this site stand already. Their recorded places and the plan are not rescaled with the map.`;
  if (drawn.gateway && !same(drawn.gateway, saved.gateway) && isInBuilding(drawn.gateway))
    yield "The gateway is inside a building, where its camera sees nothing and its radio may not get out.";
}

async function save() {
  if (!settleWhatWasBegun()) return;
  if (same(drawn, saved)) return setEditing(false);

  const { corrections, contested } = merged(saved, drawn, await get("/corrections"));
  const overwritten = contested.map(
    (name) => `Another tab has also changed ${name}, and yours would replace that.`,
  );
  const warnings = [...doubts(), ...overwritten];
  if (warnings.length && !confirm(`${warnings.join(" ")} Save all the same?`)) return;
  if (!mayDropPreview()) return;

  await call("PUT", "/corrections", corrections);
  await refresh();
  setEditing(false);
  const { job } = await get("/jobs");
  if (job?.state === "running")
    say(
      "notice",
      `The map is saved. The ${job.kind} that is running began on the old one, so run it again.`,
      "info",
    );
  else if (state.plan.revision) await follow("/jobs", { kind: "check" });
}

const hasUnsaved = () => !byId("editing").hidden && (clicks.length > 0 || !same(drawn, saved));

map.on("click", ({ latlng, originalEvent: byMouse }) => {
  const point = fromLatLng(latlng);
  if (tool === "none") return;
  if (tool === "gateway") drawn.gateway = point;
  if (tool === "adjust") adjust(point);
  if (tool === "gateway" && !byMouse) byId("edit-save").focus();
  if (tool === "gateway" || tool === "adjust") return choose("none");

  if (tool === "nodes") placeNode(point);
  else clicks = tool === "scale" && clicks.length === 2 ? [point] : [...clicks, point];
  redraw();
});

for (const button of tools) {
  button.addEventListener("click", ({ detail: byMouse }) => {
    const chosen = button.dataset.tool === tool ? "none" : button.dataset.tool;
    if (settleWhatWasBegun()) choose(chosen);
    if (!byMouse && tool !== "none") focusMap();
  });
}

byId("map").addEventListener("keydown", (event) => {
  if (event.key === "Backspace") clicks.pop();
  else if (event.key !== "Enter" || !event.shiftKey || !(tool in SHAPES)) return;
  else if (clicks.length >= fewestCorners(tool)) finishShape();
  event.preventDefault();
  if (state.editing) redraw();
});

byId("shape-finish").addEventListener("click", finishShape);
addEventListener("beforeunload", (event) => hasUnsaved() && event.preventDefault());
onPress("scale-set", setScale);
onPress("edit-save", save);
onPress("edit-cancel", () => {
  if (!hasUnsaved() || confirm("What you have drawn is not saved. Drop it?")) setEditing(false);
});
