// The next step, from the first map to the signed report.

import { byId, counted, element, fill, say } from "../shared/dom.js";
import { stepOfThePhase } from "./phases.js";
import { whatWasRead } from "./setup/panel.js";
import { state } from "./state.js";
import { SURVEY_CHECKS } from "./verdicts.js";

const STAGES = ["Map", "Plan", "Rehearse", "Cards", "Install", "Measure", "Verify", "Sign"];
let control;

export function renderNext() {
  const [stage, text, id] = beforeAPlan() ?? beforeInstalling() ?? stepOfThePhase() ?? whileInstalling() ?? afterInstalling();
  control = id;
  const reached = STAGES.indexOf(stage);
  fill(
    "stages",
    STAGES.map((name, index) =>
      element("li", index === reached ? { ariaCurrent: "step" } : { className: index < reached ? "past" : "" }, name),
    ),
  );
  say("next-text", `Next: ${text}`);
  byId("next-show").hidden = !isReachable(byId(id));
}

const isReachable = (target) => Boolean(target) && !target.closest("[hidden]");
const isMade = (kind) => state.jobsByKind[kind]?.state === "done" && state.jobsByKind[kind].current;

// Each gives the stage, a sentence and the id of the control to use; or nothing, if its steps are done.

function beforeAPlan() {
  const { setup, plan, job, draft, editing } = state;
  const planButton = byId("setup").hidden ? "start-plan" : "setup-plan";
  if (!setup.has_site)
    return whatWasRead().files.length
      ? ["Map", "settle what the map still needs, or add another.", "map-file"]
      : ["Map", "add a map of the place.", "map-file"];
  if (editing && !plan.revision) return ["Map", "draw on the map, and save it.", "edit-save"];
  if (job?.state === "running" && job.kind.endsWith("plan")) return ["Plan", "wait for the planner.", "job-close"];
  if (draft?.unmet.length)
    return ["Plan", "this plan falls short. Ask for less under “Site and maps”, or take it as it is.", "job-accept"];
  if (draft) return ["Plan", "look the preview over, and take it or discard it.", "job-accept"];
  if (!plan.revision) return ["Plan", "look the map over, and have it planned. The defaults will do.", planButton];
  if (plan.unmet.length && !state.status.devices)
    return ["Plan", "the plan falls short. Ask for less under “Site and maps”, and plan afresh.", "open-setup"];
  if (job?.kind === "check" && job.current && job.result?.holds === false)
    return ["Plan", "the plan no longer holds, so plan again.", state.status.stops.done ? "start-replan" : planButton];
}

function beforeInstalling() {
  const { status, jobsByKind, plan } = state;
  if (status.stops.done || status.stops.mounted) return;
  const rehearsal = jobsByKind.rehearse;
  if (rehearsal?.state === "running") return ["Rehearse", "wait for the rehearsal, or go on to the cards.", "do-cards"];
  if (!status.devices && !isMade("rehearse"))
    return ["Rehearse", "rehearse on simulated Pis, or go straight on to the cards.", "do-rehearse"];
  if (!status.devices && rehearsal.result?.verdict !== "pass")
    return ["Rehearse", "the rehearsal did not pass. Read why before you make the cards.", "file-rehearse"];
  if (!status.devices) return ["Cards", `make cards for the ${counted(plan.nodes.length, "Pi")}.`, "do-cards"];
  if (jobsByKind.cards && !isMade("cards") && status.devices < plan.nodes.length)
    return ["Cards", `make cards for ${counted(plan.nodes.length - status.devices, "more Pi")}.`, "do-cards"];
  if (jobsByKind.cards && !jobsByKind.labels && !status.reports)
    return ["Cards", "write each SD card, and print the labels.", "do-labels"];
  if (jobsByKind.cards && !isMade("sheets") && !status.reports)
    return ["Cards", "print the sheets for the crew.", "do-sheets"];
}

function whileInstalling() {
  const { stops } = state.status;
  if (stops.done === stops.all) return;
  if (stops.blocked && !stops.todo && !stops.mounted)
    return ["Install", `replan round the ${counted(stops.blocked, "place")} where nothing can be mounted.`, "start-replan"];

  const left = `${counted(stops.all - stops.done, "stop")} to go`;
  return ["Install", `invite the crew's phones, which lead them from Pi to Pi: ${left}.`, "invite"];
}

function afterInstalling() {
  const { status, report, jobsByKind } = state;
  const checks = report && !report.out_of_date ? report.checks : null;
  const named = (verdict) => checks.filter((check) => check.verdict === verdict).map((check) => check.name);

  if (checks && report.verdict === "pass") {
    const isNewer = (kind) => isMade(kind) && jobsByKind[kind].age_s <= (jobsByKind.verify?.age_s ?? Infinity);
    if (!isNewer("pdf")) return ["Sign", "it has passed. Make the report to sign.", "do-pdf"];
    if (!isNewer("handover"))
      return ["Sign", "print the report and sign it, and make the customer's archive.", "do-handover"];
    if (!isNewer("backup")) return ["Sign", "sign the report, and back the record up.", "do-backup"];
    return ["Sign", "sign the report, and hand it over. Nothing else is left to do.", "file-pdf"];
  }
  if (checks && report.verdict === "fail")
    return ["Verify", `mend what failed (${named("fail").join(", ")}), or replan; then verify again.`, "start-replan"];
  if (!checks && status.phase.mode === "survey" && status.has_points)
    return ["Measure", "let the Pis probe while the crew goes to each place that a phone lists; then verify.", "start-verify"];
  if (!checks && status.phase.mode === "survey")
    return ["Measure", "let the Pis probe while the crew does the walk test on a phone; then verify.", "start-verify"];
  if (!checks) return ["Verify", "give the run a few minutes, and verify.", "start-verify"];

  const untested = named("not_tested");
  if (status.phase.mode === "survey" && !untested.some((name) => SURVEY_CHECKS.includes(name)))
    return ["Measure", "the survey is done. Start the run, and verify again after a few minutes.", "mode-run"];
  return ["Verify", `do what the verdicts ask for ${untested.join(", ")}; then verify again.`, "start-verify"];
}

byId("next-show").addEventListener("click", () => {
  byId(control).closest("details")?.toggleAttribute("open", true);
  byId(control).scrollIntoView({ block: "center" });
  byId(control).focus({ preventScroll: true, focusVisible: true });
});
