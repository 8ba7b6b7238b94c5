// Setting a site up, from its maps to the press that makes its plan.

import { byId, counted, say } from "../../shared/dom.js";
import { startEditing } from "../editing.js";
import { follow, mayDropPreview, planWords } from "../jobs.js";
import { change, onPress, state } from "../state.js";
import { priceOf, renderForm } from "./form.js";
import { renderMaps } from "./maps.js";
import { send, sending, whenSent } from "./sending.js";

const PLAN_S = { usual: 20, least: 8, most: 60, forEachNode: 0.2 };
const NOTHING_READ = { files: [], fields: [], warnings: [], groups: [], more_groups: 0, site: null };
const AREA = {
  given: "The area is marked.",
  guessed: "The map has no boundary, so all of it is the area.",
};
const GATEWAY = {
  given: "The gateway is placed.",
  guessed: "The gateway is the Pi that is cabled to this laptop's router. For now it is in the middle.",
  none: "There is no gateway, the Pi that is cabled to this laptop's router.",
};
let read = NOTHING_READ;
let changedSince = null; // the layout when the panel was opened on a site that has a plan

/** A new site opens with it, until there is a plan to look at. */
export function isSettingUp() {
  const { setup, setupWanted, job, draft, closedJob } = state;
  const isPlanning = job?.kind === "plan" && job.id !== closedJob && ["running", "failed"].includes(job.state);
  return !setup.has_site || (setupWanted ?? (setup.is_new && !isPlanning && !draft));
}

export const whatWasRead = () => read;

export function renderSetup() {
  const { setup, status, plan } = state;
  const isShown = !byId("setup").hidden;
  say("setup-plan", isShown && planWords());
  if (!isShown) return;

  // Also after the map was edited here, or the site file in an editor.
  const hasFiles = setup.has_site || setup.has_uploads;
  if (!sending.doing && sending.readLayout !== status.layout && hasFiles) return send({}, "Reading the maps…");

  read = setup.change?.result ?? read;
  renderMaps(read);
  renderForm(read.site);

  byId("setup-place").hidden = !read.site;
  say("setup-area", AREA[read.site?.area]);
  say("setup-gateway", GATEWAY[read.site?.gateway]);
  byId("setup-nodes").hidden = read.site?.purpose !== "lab";

  byId("setup-progress").hidden = !sending.doing;
  say("setup-state", sending.doing || estimateWords());
  byId("setup-plan").disabled = !setup.has_site && !sending.doing;
  byId("setup-plan").classList.toggle("primary", !plan.revision);
  byId("setup-close").hidden = setup.is_new && !state.setupWanted;
}

function estimateWords() {
  const price = priceOf();
  if (!read.site) return "A plan needs a map.";
  if (!price) return "All is saved in site.toml.";
  return `Estimated: about ${counted(price.nodes, "node")}.${price.holds ? "" : " The trial fell short."}`;
}

function planningTimeS(nodes) {
  return nodes ? Math.min(PLAN_S.most, Math.max(PLAN_S.least, nodes * PLAN_S.forEachNode)) : PLAN_S.usual;
}

function showOverview() {
  change({ setupWanted: null });
  byId("side").scrollTo(0, 0);
}

onPress("open-setup", () => {
  changedSince = state.status.layout;
  change({ setupWanted: true, placing: null });
  byId("side").scrollTo(0, 0);
  byId("map-file").focus();
});

onPress("setup-close", async () => {
  await whenSent();
  showOverview();
  byId("open-setup").focus();
  const isIdle = state.job?.state !== "running";
  if (state.plan.revision && changedSince !== state.status.layout && isIdle)
    await follow("/jobs", { kind: "check" });
});

onPress("setup-plan", async () => {
  const wasSending = Boolean(sending.doing);
  await whenSent();
  const hasNewTrouble = sending.failures.length || read.files.some((file) => file.problems.length);
  if (!state.setup.has_site || (wasSending && hasNewTrouble) || !mayDropPreview()) return;

  await follow("/jobs", { kind: "plan", time_limit_s: planningTimeS(priceOf()?.nodes) });
  showOverview();
  byId("job-title").focus();
});

for (const button of byId("setup").querySelectorAll("[data-begin]"))
  button.addEventListener("click", async ({ detail: clicks }) => {
    await whenSent();
    startEditing(button, button.dataset.begin, !clicks);
  });
