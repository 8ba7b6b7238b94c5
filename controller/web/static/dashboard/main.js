// The operator's dashboard.

import { ignoreApiError, post, takeToken } from "../shared/api.js";
import { byId, fillWithLines } from "../shared/dom.js";
import { startAlerts } from "./alerts.js";
import { renderCamera } from "./camera.js";
import { renderPlacing } from "./changing.js";
import "./crosshair.js";
import "./editing.js";
import { renderFeed } from "./feed.js";
import { renderFleet } from "./fleet.js";
import "./invitation.js";
import { renderJob } from "./jobs.js";
import { renderMap } from "./map.js";
import { renderNext } from "./next.js";
import { renderNode } from "./node.js";
import { renderOverview } from "./overview.js";
import { renderPacks } from "./packs.js";
import "./phases.js";
import { renderPaperwork } from "./paperwork.js";
import { startPeople } from "./people.js";
import { renderRevisions } from "./revisions.js";
import { renderRuns } from "./runs.js";
import { isSettingUp, renderSetup } from "./setup/panel.js";
import { change, onChange, start, state } from "./state.js";
import { renderVerdicts } from "./verdicts.js";
import { renderWork } from "./work.js";

function render() {
  const { trouble, status } = state;
  const stale = trouble && status ? `${trouble} What you see is out of date.` : trouble;
  fillWithLines(
    "troubles",
    [stale, ...(status?.troubles ?? [])].filter(Boolean).map((text) => ["bad", text]),
  );
  if (!status) return;

  byId("simulated").hidden = !status.simulated;
  choosePanel();
  renderSetup();
  renderPaperwork();
  renderOverview();
  renderWork();
  renderPacks();
  renderPlacing();
  renderVerdicts();
  renderRevisions();
  renderRuns();
  renderFleet();
  renderJob();
  renderNode();
  renderCamera();
  renderMap();
  renderFeed();
  renderNext();
}

/** The side shows the map's tools, the set-up, or the overview. With no site, the set-up is all there is. */
function choosePanel() {
  const { editing, setup, plan } = state;
  const settingUp = isSettingUp();
  byId("workspace").hidden = byId("next").hidden = false;
  byId("workspace").classList.toggle("blank", !setup.has_site);
  byId("workspace").classList.toggle("setting-up", setup.has_site && settingUp);
  byId("controls").hidden = byId("map-frame").hidden = !setup.has_site;
  for (const id of ["phase", "modes", "invite"]) byId(id).classList.toggle("early", setup.is_new && !plan.revision);

  byId("editing").hidden = !editing;
  byId("setup").hidden = editing || !settingUp;
  byId("overview").hidden = editing || settingUp;
  byId("edit").disabled = editing;
  byId("open-setup").disabled = editing || settingUp;
}

onChange(render);
addEventListener("hashchange", () => location.reload());

if (!isSecureContext) {
  change({ trouble: "This page was opened with http://. Use https:// in its address." });
} else if (!takeToken()) {
  change({ trouble: "Open the dashboard by the link that meshproof serve printed." });
} else {
  await post("/session").catch(ignoreApiError); // its cookie is for the report and the photos
  start();
  startPeople();
  startAlerts();
}
