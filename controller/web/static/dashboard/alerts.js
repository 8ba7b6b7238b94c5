// The alerts that wait for someone to acknowledge them, and the login by which other programs read them.

import { acknowledge, alertWords, followAlerts, hasPlace } from "../shared/alerts.js";
import { post } from "../shared/api.js";
import { allowSound, signal } from "../shared/beep.js";
import { circle, paint } from "../shared/canvas.js";
import { byId, counted, element, fill, say } from "../shared/dom.js";
import { map } from "./map.js";
import { MARKS, drawMarks } from "./marks.js";
import { replayFrom } from "./people.js";
import { Sheet, toLatLng } from "./sheet.js";
import { attempt, onPress, state } from "./state.js";

const OPERATOR = "The operator";
const RUN_UP_S = 8;

const sheet = new Sheet(drawAlerts).addTo(map);
const plainTitle = document.title;
let alerts = { count: 0, waiting: [], acknowledged: [] };
let askNow;

export function startAlerts() {
  askNow = followAlerts((fresh, isAnyNew) => {
    alerts = fresh;
    if (isAnyNew) signal(3);
    renderAlerts();
  }, () => state.plan?.revision);
}

function renderAlerts() {
  const { count, waiting, acknowledged } = alerts;
  document.title = count ? `(${count}) ${plainTitle}` : plainTitle;
  byId("alerts").hidden = !count;
  say("alerts-title", counted(count, "alert"));
  say("alerts-latest", waiting[0]?.text);
  byId("alerts-all").hidden = count < 2;
  fill("alerts-waiting", waiting.map(waitingRow));
  say("alerts-more", count > waiting.length && `And ${count - waiting.length} earlier.`);
  byId("alerts-past").hidden = !acknowledged.length;
  fill("alerts-acknowledged", acknowledged.map(pastRow));
  sheet.redraw();
}

function waitingRow(alert) {
  const words = alertWords(alert, state.status.now_s);
  const button = (name, onclick) => element("button", { onclick, ariaLabel: `${name}: ${words}` }, name);
  const row = element(
    "li",
    { className: "row", tone: alert.kind === "glimpsed" || alert.ended_s ? "warn" : "bad" },
    element("div", {}, words),
    hasPlace(alert) && button("Show", () => show(alert)),
    button("Acknowledge", () => attempt(() => acknowledge({ ids: [alert.id] }, OPERATOR).then(askNow))),
  );
  row.dataset.id = alert.id; // or a row that reads like another would keep that one's buttons
  return row;
}

const pastRow = (alert) =>
  element("li", {}, `${alertWords(alert, state.status.now_s)} Acknowledged by: ${alert.acknowledged_by || "unnamed"}`);

function show(alert) {
  map.panTo(toLatLng([alert.x_m, alert.y_m]));
  if (alert.zone !== null) replayFrom(alert.time_s - RUN_UP_S);
}

function drawAlerts(context, view) {
  for (const alert of alerts.waiting.filter(hasPlace)) {
    const at = view.pixel([alert.x_m, alert.y_m]);
    if (alert.accuracy_m) paint(context, circle(at, alert.accuracy_m * view.scale), { stroke: MARKS.alert.stroke, dash: [3, 4] });
    drawMarks(context, "alert", [at], 7);
  }
}

function showLogin({ host, port, user, password, topic, waiting_topic }) {
  const facts = {
    Broker: host ? `${host}, port ${port}` : "The one that this controller uses",
    User: user,
    Password: password,
    "Each new alert": topic,
    "Those that wait": waiting_topic,
  };
  const entry = ([name, value]) => [element("dt", {}, name), element("dd", {}, value)];
  byId("login-facts").replaceChildren(...Object.entries(facts).flatMap(entry));
  byId("login").hidden = false;
}

// Only those that are listed: one that comes meanwhile has not been seen.
onPress("alerts-all", () => acknowledge({ up_to: alerts.waiting[0].id }, OPERATOR).then(askNow));
onPress("login-show", async () => showLogin(await post("/alerts/login")));
onPress("login-renew", async () => {
  if (confirm("Every program that has the old password will be shut out. Go on?"))
    showLogin(await post("/alerts/login/renew"));
});
for (const kind of ["click", "keydown"]) addEventListener(kind, allowSound, { once: true });
