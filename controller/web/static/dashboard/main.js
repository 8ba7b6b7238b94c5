// The operator's dashboard.

import { ignoreApiError, post, takeToken } from "../shared/api.js";
import { byId, fillWithLines } from "../shared/dom.js";
import { renderCamera } from "./camera.js";
import { renderPlacing } from "./changing.js";
import "./editing.js";
import { renderFeed } from "./feed.js";
import { renderFleet } from "./fleet.js";
import "./invitation.js";
import { renderJob } from "./jobs.js";
import { renderMap } from "./map.js";
import { renderNode } from "./node.js";
import { renderOverview } from "./overview.js";
import { renderPacks } from "./packs.js";
import "./phases.js";
import { renderRevisions } from "./revisions.js";
import { renderRuns } from "./runs.js";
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
  byId("controls").hidden = byId("workspace").hidden = false;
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
}
