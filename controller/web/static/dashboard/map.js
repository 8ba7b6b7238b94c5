// The live map.

import { circle, labelApart, paint, pathOf } from "../shared/canvas.js";
import { byId, fill } from "../shared/dom.js";
import { Ground } from "../shared/ground.js";
import { drawMount } from "../shared/mounts.js";
import { MARKS, drawLines, drawMarks, legendItem, wedge } from "./marks.js";
import { Sheet, fromLatLng, toLatLng } from "./sheet.js";
import { refresh, select, state } from "./state.js";

const MOST_LABELS = 150;
const MOST_LINKS = 3000; // past this in one view, the good ones are only a haze
const CLICK_PX = 14;
const USUAL_KEY = [
  "planned",
  "awake",
  "asleep",
  "silent",
  "blocked",
  "gateway",
  "faulty",
  "fixError",
  "offset",
  "plannedLink",
  "goodLink",
  "weakLink",
  "seen",
  "person",
  "oneCamera",
  "zone",
  "alert",
];
const DRAFT_KEY = ["planned", "gateway", "added", "removed", "move", "plannedLink"];

export const map = L.map("map", {
  crs: L.CRS.Simple,
  minZoom: -8,
  maxZoom: 9,
  zoomSnap: 0.25,
  attributionControl: false,
});
map.setView([0, 0], 0);
L.control.scale({ imperial: false }).addTo(map);

const [groundSheet, networkSheet] = [new Sheet(drawGround).addTo(map), new Sheet(drawNetwork).addTo(map)];
const shown = (layer) => byId(`show-${layer}`).checked;
const xyOf = (place) => [place.x_m, place.y_m];
const viewPaths = new WeakMap();
let ground,
  drawn = {};

export function renderMap() {
  const { site, plan, views, draft } = state;
  if (site !== drawn.site) ground = new Ground(site, () => groundSheet.redraw());
  if (String(site.bounds) !== String(drawn.site?.bounds)) {
    map.invalidateSize();
    map.fitBounds([site.bounds.slice(0, 2), site.bounds.slice(2)].map(toLatLng), {
      padding: [24, 24],
      animate: false,
    });
  }

  const coverage = shown("coverage") && String(plan.nodes.map(({ id }) => +watches(id)));
  const now = { site, plan, views, draft, coverage, masked: JSON.stringify(state.masked) };
  if (Object.keys(now).some((key) => now[key] !== drawn[key])) groundSheet.redraw();
  drawn = now;
  networkSheet.redraw();
  const mounts = new Set(site.mounts.map((mount) => mount.on));
  const key = [...(draft ? DRAFT_KEY : USUAL_KEY), ...mounts, ...(draft || coverage ? ["uncovered"] : [])];
  if (!draft && Object.keys(state.masked).length) key.push("masked");
  fill("legend", key.map(legendItem));
}

function drawGround(context, view) {
  if (!ground) return;
  ground.drawArea(context, view);
  view.inMetres(context, (pixel) => {
    if (shown("coverage") && state.views && !state.draft) drawCoverage(context);
    const holes = pathOf((state.draft ?? state.plan).uncovered.flat());
    if (shown("coverage") || state.draft) paint(context, holes, MARKS.uncovered, pixel);
  });
  if (!state.draft) drawMasks(context, view);
  ground.drawSolids(context, view);
  ground.scenery.drawSigns(context, view);
}

/** Planned cameras count, and so do those that stand, unless they are asleep, silent or faulty. */
function watches(node) {
  const live = state.network.nodes[node];
  return (
    !live ||
    (live.senses && live.presence === "awake" && ["ok", "starting", "asleep", null].includes(live.camera))
  );
}

/** What the cameras see by the plan's geometry: darker where more do. */
function drawCoverage(context) {
  context.save();
  context.clip(ground.area, "evenodd");
  for (const [node, polygons] of Object.entries(state.views)) {
    if (!watches(node)) continue;
    if (!viewPaths.has(polygons)) viewPaths.set(polygons, pathOf(polygons.flat()));
    context.save();
    if (node in state.masked) clipToUnmasked(context, node);
    paint(context, viewPaths.get(polygons), { fill: "#2f7de11c" });
    context.restore();
  }
  context.restore();
}

/** As [from, width] by the compass. With no heading known, a mask may be anywhere. */
function maskedSectors(node) {
  const { masks, heading_deg, mirrored } = state.masked[node];
  if (heading_deg === null) return [[0, 360]];
  return masks.map(([from, to]) => [heading_deg + (mirrored ? -to : from), (to - from + 360) % 360]);
}

/** In metres, where north is up, and so each wedge is drawn mirrored. */
function clipToUnmasked(context, node) {
  const [place, radius] = [standing(node), 2 * state.masked[node].range_m];
  for (const [from, width] of maskedSectors(node))
    context.clip(wedge(xyOf(place), radius, 180 - from, 360 - width));
}

function drawMasks(context, view) {
  for (const [node, { heading_deg, range_m }] of Object.entries(state.masked)) {
    if (heading_deg === null || !standing(node)) continue;
    for (const sector of maskedSectors(node))
      paint(context, wedge(view.pixel(xyOf(standing(node))), range_m * view.scale, ...sector), MARKS.masked);
  }
}

function drawNetwork(context, view) {
  if (!ground) return;
  const plan = state.draft ?? state.plan;
  const found = state.draft ? new Map() : foundAt();
  const pixels = new Map(plan.nodes.map((node) => [node.id, view.pixel(xyOf(found.get(node.id) ?? node))]));
  const visible = plan.nodes.filter((node) => view.shows(pixels.get(node.id)));
  const radius = Math.min(
    6.5,
    Math.max(2.5, Math.sqrt((view.width * view.height) / (visible.length + 1)) / 11),
  );
  const lines = (links) =>
    links
      .map(([a, b]) => [pixels.get(a), pixels.get(b)])
      .filter((ends) => ends.every(Boolean) && ends.some((end) => view.shows(end)));

  if (shown("planned")) drawLines(context, "plannedLink", lines(plan.links).slice(0, MOST_LINKS));
  if (shown("measured") && !state.draft) {
    const isWeak = ([, , delivery]) => delivery !== null && delivery < state.network.min_delivery;
    const good = lines(state.network.links.filter((link) => !isWeak(link)));
    if (good.length <= MOST_LINKS) drawLines(context, "goodLink", good);
    drawLines(context, "weakLink", lines(state.network.links.filter(isWeak)));
  }

  const marks = Object.fromEntries(Object.keys(MARKS).map((kind) => [kind, []]));
  marks.planned = drawOffsets(context, view, visible, found, radius);
  const kindsOf = state.draft ? draftKinds() : liveKinds();
  for (const node of visible) for (const kind of kindsOf(node)) marks[kind].push(pixels.get(node.id));
  const unplanned = state.site.nodes.filter(({ id }) => !pixels.has(id) && !state.draft);
  marks.planned.push(...unplanned.map(({ at }) => view.pixel(at)));
  if (!plan.nodes.length) marks.gateway = state.site.gateways.map((place) => view.pixel(place));
  marks.removed = leaving().map((place) => view.pixel(xyOf(place)));
  drawLines(
    context,
    "move",
    moves().map((ends) => ends.map((place) => view.pixel(xyOf(place)))),
  );
  for (const node of visible) drawMount(context, node.mount, pixels.get(node.id), radius);
  for (const [kind, at] of Object.entries(marks)) drawMarks(context, kind, at, radius);

  const names = [
    ...visible.map(({ id }) => ({ text: id, at: pixels.get(id) })),
    ...unplanned.map(({ id, at }) => ({ text: id, at: view.pixel(at) })),
    ...(plan.nodes.length ? [] : marks.gateway.map((at) => ({ text: "Gateway", at }))),
  ];
  if (names.length <= MOST_LABELS) labelApart(context, names, radius + 4);
}

/** By id: the position of each node of the plan that is up. */
function foundAt() {
  const up = state.stops.stops.filter((stop) => stop.found && stop.action !== "remove");
  return new Map(up.map((stop) => [stop.node, stop.found]));
}

/** Each fix's circle, and a line to the planned place. Gives the pixels of those places that lie apart. */
function drawOffsets(context, view, nodes, found, radius) {
  const places = [];
  for (const node of nodes.filter(({ id }) => found.has(id))) {
    const fix = found.get(node.id);
    const [stands, planned] = [view.pixel(xyOf(fix)), view.pixel(xyOf(node))];
    const errorPx = fix.accuracy_m * view.scale;
    if (errorPx > radius) paint(context, circle(stands, errorPx), MARKS.fixError);
    if (Math.hypot(stands[0] - planned[0], stands[1] - planned[1]) > radius) {
      drawLines(context, "offset", [[stands, planned]]);
      places.push(planned);
    }
  }
  return places;
}

function liveKinds() {
  const blocked = new Set(
    state.stops.stops.filter((stop) => stop.state === "blocked").map((stop) => stop.node),
  );
  const checks = state.report?.revision === state.plan.revision ? state.report.checks : [];
  const faulty = new Set(checks.filter((check) => check.verdict === "fail").flatMap((check) => check.nodes));

  return ({ id, gateway }) => {
    const presence = state.network.nodes[id]?.presence ?? (blocked.has(id) ? "blocked" : "planned");
    const kind = presence === "unheard" ? "silent" : presence;
    return [
      kind,
      gateway && "gateway",
      faulty.has(id) && "faulty",
      id === state.selected && "selected",
    ].filter(Boolean);
  };
}

/** A plan made afresh has no work order: all of it is new. */
function draftKinds() {
  const changed = new Set(state.draft.work_order.map((task) => task.node));
  return ({ id, gateway }) => [changed.has(id) ? "added" : "planned", ...(gateway ? ["gateway"] : [])];
}

export const standing = (id) => foundAt().get(id) ?? state.plan.nodes.find((node) => node.id === id);

function leaving() {
  if (!state.draft)
    return state.stops.stops.filter((stop) => stop.action === "remove" && stop.state !== "done");
  const tasks = state.draft.work_order.filter((task) => ["remove", "move"].includes(task.action));
  return tasks.map((task) => standing(task.from_node ?? task.node)).filter(Boolean);
}

function moves() {
  if (!state.draft)
    return state.stops.stops
      .filter((stop) => stop.from && stop.state !== "done")
      .map((stop) => [stop.from, stop]);
  const ends = (task) => [standing(task.from_node), state.draft.nodes.find((node) => node.id === task.node)];
  return state.draft.work_order.map(ends).filter((both) => both.every(Boolean));
}

export function goTo(id) {
  if (standing(id)) map.panInside(toLatLng(xyOf(standing(id))), { padding: [60, 60] });
  select(id);
}

map.on("click", ({ latlng }) => {
  if (!byId("editing").hidden || state.draft || state.placing || state.zoning) return;
  const [[x, y], found] = [fromLatLng(latlng), foundAt()];
  const awayPx = (place) => Math.hypot(place.x_m - x, place.y_m - y) * 2 ** map.getZoom();
  const away = (node) => Math.min(awayPx(node), awayPx(found.get(node.id) ?? node));
  const [nearest] = state.plan.nodes
    .filter((node) => away(node) <= CLICK_PX)
    .sort((a, b) => away(a) - away(b));
  select(nearest?.id ?? null);
});

byId("key").addEventListener("change", () => {
  renderMap();
  refresh();
});
new ResizeObserver(() => map.invalidateSize()).observe(byId("map"));
