// Alerts on the phone: a banner, and the way to the place, as to a stop.

import { acknowledge, alertWords, followAlerts, hasPlace } from "../shared/alerts.js";
import { signal } from "../shared/beep.js";
import { byId, say } from "../shared/dom.js";
import { PhoneMap } from "./map.js";
import { renderPointer } from "./pointer.js";
import { current, onTap, render, screen, settle, show } from "./screens.js";
import { currentFix, facing } from "./sensors.js";
import { nowS, session } from "./session.js";
import { installer } from "./storage.js";
import { tapeSketch } from "./tape.js";
import { distanceM, length, xyOf } from "./units.js";

const FRAME_MS = 200;
const NEAR_M = 8;

const map = new PhoneMap(byId("alert-map"));
let alerts = { count: 0, waiting: [] };
let shownId = null; // the one in the banner; by default the latest
let sought = null; // {alert, sketch} while the phone leads to one
let askNow;

const shown = () => alerts.waiting.find(({ id }) => id === shownId) ?? alerts.waiting[0];

export function startAlerts() {
  const isWanted = () => session.reach === "online";
  askNow = followAlerts((fresh, isAnyNew) => {
    const before = shown()?.id;
    alerts = fresh;
    if (isAnyNew) {
      shownId = null;
      signal(4);
    }
    if (shown()?.id !== before) settle(); // all that is beneath the banner may have moved
    renderAlert();
  }, isWanted);
}

export function renderAlert() {
  const alert = shown();
  byId("alert").hidden = !alert || (current === "to-alert" && alert.id === sought.alert.id);
  if (!alert) return;
  say("alert-text", alertWords(alert, nowS()));
  byId("alert-go").hidden = !hasPlace(alert) || !session.working || current === "dwell";
  say("alert-next", alerts.waiting.length > 1 && `${alerts.waiting.indexOf(alert) + 1} of ${alerts.count}`);
}

screen("to-alert", { render: renderWay });
setInterval(() => current === "to-alert" && render(), FRAME_MS);

function renderWay() {
  const { alert, sketch } = sought;
  const [target, fix, heading] = [xyOf(alert), currentFix(), facing()];
  const isThere = fix && distanceM(fix.xy, target) <= Math.max(NEAR_M, fix.accuracyM);
  say("to-alert-title", alertWords(alert, nowS()));
  say("to-alert-facts", alert.accuracy_m && `They were within ${length(alert.accuracy_m)} of the mark, and may have moved on.`);
  if (fix) say("to-alert-state", isThere && "Arrived", "good");
  else say("to-alert-state", session.site.projection ? "Waiting for GPS…" : "Go by the plan.", "wait");
  byId("to-alert-done").hidden = !alerts.waiting.some(({ id }) => id === alert.id);

  renderPointer(fix, target, heading, isThere ? "arrived" : "walking", "to-alert-");
  const bySketch = !session.site.projection && { byTape: true, sketch };
  const toleranceM = alert.accuracy_m ?? 0;
  map.draw({ site: session.site, others: [], target, toleranceM, headingDeg: null, fix, facingDeg: heading?.degrees, ...bySketch });
}

async function settleAlert({ id }) {
  await acknowledge({ ids: [id] }, installer());
  await askNow();
}

function leave() {
  show(session.mounted ? "pair" : "guide");
  renderAlert();
}

onTap("alert-go", () => {
  const alert = shown();
  sought = { alert, sketch: tapeSketch(session.site, xyOf(alert)) };
  show("to-alert");
  renderAlert();
});
onTap("alert-seen", () => settleAlert(shown()));
onTap("alert-next", () => {
  shownId = alerts.waiting[(alerts.waiting.indexOf(shown()) + 1) % alerts.waiting.length].id;
  renderAlert();
});
onTap("to-alert-back", leave);
onTap("to-alert-done", () => settleAlert(sought.alert).then(leave));
