// The zones and lines that raise an alert: drawing one, and how well the cameras watch each.

import { call, get, ignoreApiError, post } from "../shared/api.js";
import { label, paint, pathOf } from "../shared/canvas.js";
import { byId, element, fill, say } from "../shared/dom.js";
import { BY_KEYBOARD, focusMap } from "./crosshair.js";
import { map } from "./map.js";
import { LINES, MARKS, drawMarks } from "./marks.js";
import { Sheet, fromLatLng } from "./sheet.js";
import { attempt, change, onPress, state } from "./state.js";

const WELL_WATCHED = 0.9;
const FEWEST_POINTS = { zone: 3, line: 2 };

const sheet = new Sheet(drawZones).addTo(map);
let zones = [],
  known = null;

/** Fetch them if they, the cameras or the map have changed. */
export async function followZones(version) {
  const now = `${version} ${state.status.layout} ${state.status.verified}`;
  if (now === known) return;
  known = await fetchZones().then(() => now, ignoreApiError);
}

async function fetchZones() {
  const answer = await get("/zones");
  zones = answer.zones;
  const elsewhere = (name) => element("li", { tone: "warn" }, `${name} was drawn on another kind of map, and is not watched.`);
  fill("zones", [...zones.map(zoneRow), ...answer.on_another_map.map(elsewhere)]);
  sheet.redraw();
}

function zoneRow(zone) {
  const seen = zone.one_camera ? zone.by_one : zone.by_two;
  const percent = (share) => `${Math.floor(100 * share)}%`;
  const words = seen
    ? `two cameras see ${percent(zone.by_two)} of it, and at least one ${percent(zone.by_one)}`
    : "too few cameras with a known heading see it, so it may raise no alert";
  const remove = () =>
    confirm(`Stop watching ${zone.name}?`) && attempt(() => call("DELETE", `/zones/${zone.id}`).then(fetchZones));
  const row = element(
    "li",
    { className: "row", ...(seen < WELL_WATCHED ? { tone: "warn" } : {}) },
    element("div", {}, element("strong", {}, zone.name), `: ${words}`),
    element("button", { onclick: remove, ariaLabel: `Delete: ${zone.name}` }, "Delete"),
  );
  row.dataset.id = zone.id;
  return row;
}

function drawZones(context, view) {
  const shapes = [...zones, ...(state.zoning ? [{ ...state.zoning, name: "" }] : [])];
  for (const { kind, points, name } of shapes.filter((each) => each.points.length)) {
    const pixels = points.map((point) => view.pixel(point));
    const path = pathOf([pixels]);
    if (kind === "zone") path.closePath();
    paint(context, path, kind === "zone" ? MARKS.zone : LINES.tripwire);
    if (name) label(context, name, [pixels[0][0] + 6, pixels[0][1] - 10], { colour: MARKS.zone.stroke });
    else drawMarks(context, "planned", pixels, 5);
  }
}

function setDrawing(zoning) {
  change({ zoning, placing: null });
  byId("zone-form").hidden = !zoning;
  byId("zone-tools").hidden = Boolean(zoning);
  byId("map").classList.toggle("zoning", Boolean(zoning));
  map.doubleClickZoom[zoning ? "disable" : "enable"]();
  if (zoning) {
    const what = zoning.kind === "zone" ? "corner of the zone" : "point of the line";
    say("zone-hint", `Click each ${what}: ${zoning.points.length} so far. ${BY_KEYBOARD}`);
    byId("zone-save").disabled = zoning.points.length < FEWEST_POINTS[zoning.kind];
    byId("zone-undo").disabled = !zoning.points.length;
  }
  sheet.redraw();
}

function begin(kind) {
  byId("zone-name").value = `${kind === "zone" ? "Zone" : "Line"} ${zones.length + 1}`;
  setDrawing({ kind, points: [] });
  focusMap();
}

function addPoint(latlng) {
  if (state.zoning && !state.editing)
    setDrawing({ ...state.zoning, points: [...state.zoning.points, fromLatLng(latlng)] });
}

function finish() {
  setDrawing(null);
  byId("zone-draw").focus();
}

map.on("click", ({ latlng }) => addPoint(latlng));
onPress("zone-draw", () => begin("zone"));
onPress("line-draw", () => begin("line"));
onPress("zone-undo", () => setDrawing({ ...state.zoning, points: state.zoning.points.slice(0, -1) }));
onPress("zone-cancel", finish);
onPress("zone-save", async () => {
  if (!byId("zone-name").reportValidity()) return;
  await post("/zones", { ...state.zoning, name: byId("zone-name").value, one_camera: byId("zone-one").checked });
  finish();
  await fetchZones();
});
