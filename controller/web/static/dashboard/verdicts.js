// The latest verification. One of another revision, or of other masks, is shown as out of date, and never in green.

import { call } from "../shared/api.js";
import { ago, byId, element, say, withCommands } from "../shared/dom.js";
import { chips } from "./overview.js";
import { attempt, state } from "./state.js";

export const VERDICTS = { fail: ["bad", "Fail"], not_tested: ["wait", "Not tested"], pass: ["good", "Pass"] };
export const SURVEY_CHECKS = ["placement", "links", "connectivity", "coverage", "unique", "localization"];
const ACRONYMS = { tdma: "TDMA" };
let listedReport;

export function renderVerdicts() {
  const { report, status } = state;
  byId("open-report").hidden = !report;
  say("verdict", ...headline(report, status));
  say("covered", report && !report.out_of_date && covered(report));

  // Only when they change, or polling would close what the operator has opened.
  const listed = JSON.stringify([report?.checks, report?.out_of_date, report?.masks]);
  if (listed === listedReport) return;
  listedReport = listed;

  const worstFirst = Object.keys(VERDICTS).flatMap(
    (verdict) => report?.checks.filter((check) => check.verdict === verdict) ?? [],
  );
  byId("checks").replaceChildren(...worstFirst.map((check) => checkRow(check, report.out_of_date, report.masks)));
}

/** Its text and its tone. */
function headline(report, status) {
  if (!report) return ["Not verified yet. Verify at any time to see what is left to do.", "info"];
  if (report.out_of_date) {
    const why =
      report.revision === status.revision
        ? "a camera's masks have changed since"
        : `these are for revision ${report.revision}, and the plan or the site has changed since`;
    return [`Out of date: ${why}. Verify again.`, "warn"];
  }

  const [tone, word] = VERDICTS[report.verdict];
  const evidence = report.simulated ? "simulated evidence" : "evidence";
  if (report.as_of_s) return [`${word}, on ${evidence} up to ${ago(status.now_s - report.as_of_s)}.`, tone];
  return [`${word}, with no ${report.since_s ? "fresh reports" : "reports yet"}.`, tone];
}

function covered(report) {
  const figures = report.checks.find((check) => check.name === "coverage")?.figures ?? {};
  if (!figures.seen && !figures.inferred) return "";

  const percent = (share) => `${(100 * share).toFixed(1)}%`;
  const allAwake = `${percent(figures.seen + figures.inferred)} is covered`;
  if (!state.plan.epoch || figures.awake_share == null) return `${allAwake}.`;
  return (
    `${allAwake} with all awake. Under the schedule: ${percent(figures.awake_share)} on average, ` +
    `and ${percent(figures.worst_slot_share)} in the worst slot.`
  );
}

const setMasks = (byNode) =>
  attempt(async () => {
    for (const [node, masks] of Object.entries(byNode))
      await call("PUT", `/nodes/${encodeURIComponent(node)}/masks`, { masks });
    say("notice", "The masks are set. Verify again.", "info");
  });

function checkRow({ name, verdict, reason, advice, nodes }, outOfDate, masks) {
  const [tone, word] = VERDICTS[verdict];
  const title = ACRONYMS[name] ?? name[0].toUpperCase() + name.slice(1);
  const outcome = `: ${word.toLowerCase()}${outOfDate ? ", out of date" : ""}`;
  const summary = element("summary", {}, element("strong", {}, title), outcome);
  const words = [reason, advice].filter(Boolean).map((text) => element("p", {}, ...withCommands(text)));
  const offer = name === "unique" && !outOfDate && Object.keys(masks).length > 0;
  if (offer) words.push(element("button", { onclick: () => setMasks(masks) }, "Set these masks"));
  return element(
    "li",
    { tone: outOfDate ? "wait" : tone },
    element("details", { open: offer || (verdict === "fail" && !outOfDate) }, summary, ...words, chips(nodes)),
  );
}
