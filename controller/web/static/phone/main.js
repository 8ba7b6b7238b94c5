// The installer's page: getting in, and starting.

import { takeToken } from "../shared/api.js";
import { byId, counted, element, fill, say } from "../shared/dom.js";
import { renderAlert, startAlerts } from "./alerts.js";
import "./blocked.js";
import "./change.js";
import { renderClash } from "./clash.js";
import { followConfirmations } from "./confirmed.js";
import { crewIn } from "./crew.js";
import "./guide.js";
import "./leg.js";
import { renderBar } from "./lists.js";
import "./note.js";
import "./pair.js";
import "./points.js";
import { current, holdBackButton, onTap, render, screen, show } from "./screens.js";
import { startSensors } from "./sensors.js";
import { isOpen, onChange, open, placesToday, session, sync, workPhase } from "./session.js";
import { changeSettings, settings } from "./storage.js";
import { startTracking } from "./track.js";
import "./visit.js";

const unitChoices = [...document.getElementsByName("units")];

screen("signed-out", {
  enter(hadLink) {
    say(
      "signed-out-why",
      hadLink ? "This link has been revoked, or has expired." : "This link is incomplete.",
    );
  },
});

screen("start", {
  enter() {
    byId("start-name").value = settings.name;
    for (const choice of unitChoices) choice.checked = choice.value === settings.units;
  },
  render() {
    const [left, phase] = [placesToday("stops").filter(isOpen).length, workPhase()];
    renderCrews(phase);
    say("start-site", session.site.name);
    const when = phase ? ` in phase ${phase.number} of ${phase.count}` : "";
    say(
      "start-summary",
      `${counted(left, "stop")} to do${when}. ${session.site.projection ? "The phone will ask to use your location." : "Bring a tape measure."}`,
    );
  },
});

function renderCrews(phase) {
  const crews = phase?.crews ?? [];
  byId("start-crew-field").hidden = crews.length < 2;
  const options = crews.map((crew) => element("option", { value: crew }, crew));
  fill("start-crew", [element("option", { value: "" }, "None: any stop of the day"), ...options]);
  if (byId("start-crew").value !== crewIn(phase)) byId("start-crew").value = crewIn(phase);
}

byId("start-crew").addEventListener("change", ({ target }) => {
  changeSettings({ crew: target.value });
  render();
});

onTap("start-go", () => {
  startSensors();
  holdBackButton();
  changeSettings({
    name: byId("start-name").value.trim(),
    units: unitChoices.find((each) => each.checked).value,
  });
  Object.assign(session, { working: true, claimed: null });
  sync();
  show(session.mounted ? "pair" : "guide");
});

function follow() {
  byId("simulated").hidden &&= !session.status?.simulated;
  const waiting = ["loading", "signed-out"].includes(current);
  if (session.reach === "signed-out") show("signed-out", true);
  else if (waiting && session.site && session.stops) show("start");
  else if (waiting && session.reach === "offline")
    say("loading-trouble", "The controller cannot be reached.", "warn");
  else render();
  renderBar();
  renderClash();
  renderAlert();
}

function keepForOffline() {
  const registered =
    navigator.serviceWorker?.register("/offline.js", { scope: "/install" }) ?? Promise.reject();
  registered.catch(() => (byId("start-offline").hidden = false));
}

// The token is neither kept nor sent by a page that anyone on the network could have altered.
if (!isSecureContext) {
  byId("open-securely").href = location.href.replace(/^http:/, "https:");
  show("insecure");
} else if (!takeToken()) {
  addEventListener("hashchange", () => location.reload());
  show("signed-out");
} else {
  addEventListener("hashchange", () => takeToken() && sync());
  onChange(follow);
  keepForOffline();
  open()
    .then(startTracking)
    .then(followConfirmations)
    .then(startAlerts)
    .catch(() => say("loading-trouble", "This browser will not store anything. Leave private mode.", "bad"));
}
