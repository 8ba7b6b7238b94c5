// Work in phases: splitting it, and each phase's sheets, verdict and report.

import { get, ignoreApiError, post } from "../shared/api.js";
import { byId, counted, element, fill, fillWithLines, say, withCommands } from "../shared/dom.js";
import { follow, mayDropPreview } from "./jobs.js";
import { chips } from "./overview.js";
import { colourOf, showPhases } from "./phase-map.js";
import { moment } from "./revisions.js";
import { change, onChange, onPress, refresh, state } from "./state.js";
import { SURVEY_CHECKS, VERDICTS } from "./verdicts.js";

const NONE = [];
const PAPERS = { sheets: "sheets", bom: "parts", pdf: "report", handover: "archive" };
const FOR_ONE_CREW = ["sheets", "bom"];
const JOB_POLL_MS = 500;

let listing = { phases: NONE, crews: [], warnings: [] };
let listedVersion = null;
let chosen = null; // a phase's number

onChange(() => {
  if (!state.status) return;
  const version = `${state.status.phases} ${state.status.version}`;
  if (version !== listedVersion) {
    listedVersion = version;
    get("/phases").then(take, (error) => {
      ignoreApiError(error);
      listedVersion = null;
    });
  }
  render();
});

function take(fresh) {
  const settingsOf = ({ crews, per_day }) => JSON.stringify([crews, per_day]);
  if (fresh.phases.length && settingsOf(fresh) !== settingsOf(listing)) {
    byId("phases-count").value = fresh.crews.length;
    byId("phases-per-day").value = fresh.per_day;
    const isNamed = fresh.crews.some((name, index) => name !== `Crew ${index + 1}`);
    byId("phases-names").value = isNamed ? fresh.crews.join("\n") : "";
  }
  listing = fresh;
  // A phase that has just been accepted stays in view, with its report.
  if (!listing.phases[chosen - 1]) chosen = listing.under_way ?? (listing.phases.length || null);
  change({}); // the page's next step goes by the phases too
}

function render() {
  const { phases } = listing;
  byId("phases").hidden = !state.status.revision;
  byId("phases-on-map-field").hidden = byId("phases-clear").hidden = !phases.length;
  byId("phases-chosen").hidden = !phases.length;
  say("phases-settings-title", phases.length ? "Change the crews or the pace" : "Split the work by crew and day");
  say("phases-next", phases.length > 0 && overall(), "info");
  fillWithLines(
    "phases-warnings",
    listing.warnings.map((text) => ["warn", text]),
  );

  const focused = document.activeElement?.id;
  fill("phases-list", phases.map(phaseRow));
  if (focused?.startsWith("phases-row-")) byId(focused)?.focus({ preventScroll: true });

  if (phases.length) renderChosen(phases[chosen - 1]);
  showPhases(byId("phases-on-map").checked && !state.draft ? phases : NONE, chosen);
}

function overall() {
  const phase = listing.phases[listing.under_way - 1];
  if (listing.site_accepted) return "The whole site has been accepted.";
  if (!phase) return "No phase is left. The whole site still needs a verdict of its own.";

  const left = phase.nodes - phase.done;
  const title = `Phase ${phase.number} of ${listing.phases.length}`;
  return left ? `${title} is under way, with ${counted(left, "stop")} to go.` : `${title} stands.`;
}

/** For the page's next step: its stage, a sentence and the control to use. Nothing with no phase under way. */
export function stepOfThePhase() {
  const phase = listing.phases[listing.under_way - 1];
  if (!phase) return;

  const [name, inSurvey] = [`phase ${phase.number}`, state.status.phase.mode === "survey"];
  const due = state.stops.stops.filter((stop) => stop.state !== "done" && !(stop.phase > phase.number));
  const open = due.filter((stop) => stop.state !== "blocked");
  const verify = chosen === phase.number ? "phases-verify" : `phases-row-${phase.number}`;
  const checks = phase.open_checks.map((check) => check.name);

  if (open.length && !inSurvey) return ["Install", `start a survey, for the Pis of ${name}.`, "mode-survey"];
  if (open.length)
    return ["Install", `invite the crews' phones: ${counted(open.length, "stop")} to go in ${name}.`, "invite"];
  if (due.length) return ["Install", `replan round what cannot be mounted in ${name}.`, "start-replan"];
  if (phase.verdict === "fail") return ["Verify", `mend what failed in ${name}, or replan.`, "start-replan"];
  if (!phase.verdict) return ["Measure", `have the crews do the walk test; then verify ${name}.`, verify];
  if (inSurvey && !checks.some((check) => SURVEY_CHECKS.includes(check)))
    return ["Measure", `start the run, and verify ${name} again after a few minutes.`, "mode-run"];
  return ["Verify", `do what ${name} still needs for ${checks.join(", ")}; then verify it again.`, verify];
}

function phaseRow({ number, state: words, verdict, done, nodes }) {
  const swatch = element("span", { className: "swatch" });
  swatch.style.background = colourOf(number);
  const onclick = () => {
    chosen = number;
    say("phases-paper", "");
    render();
  };
  const button = element(
    "button",
    { id: `phases-row-${number}`, ariaPressed: number === chosen, onclick },
    swatch,
    element("strong", {}, `Phase ${number}`),
    `${words === "accepted" ? "✓ " : ""}${words}${verdict === "fail" ? ", last verdict: fail" : ""}`,
    element("small", {}, `${done} of ${nodes} up`),
  );
  return element("li", {}, button);
}

function renderChosen(phase) {
  const { number, crews } = phase;
  say("phases-chosen-title", `Phase ${number} of ${listing.phases.length}`);
  say("phases-state", ...verdictOf(phase));
  fill("phases-checks", phase.open_checks.map(checkRow));
  fill("phases-crews", crews.map(crewRow));
  const options = crews.map(({ name }) => element("option", { value: name }, name));
  fill("phases-crew", [element("option", { value: "" }, "all crews"), ...options]);

  const isAcceptedFromHere = listing.phases.slice(number - 1).some((each) => each.accepted_s);
  const mayStart = number !== listing.under_way && !isAcceptedFromHere && !listing.site_accepted;
  say("phases-start", mayStart && `Start phase ${number}`);
  say("phases-verify", `Verify phase ${number}`);
  byId("phases-verify").disabled = state.job?.state === "running";
  say("phases-report", phase.verdict && `Report of phase ${number}`);
  byId("phases-report").href = `/api/v1/phases/${number}/report`;
  byId("phases-papers").hidden = !phase.verdict;
}

/** Its text and its tone. Only a pass under the revision in force is green. */
function verdictOf({ state: words, verdict, accepted_s }) {
  const sentence = words[0].toUpperCase() + words.slice(1);
  const since = accepted_s ? `${sentence} on ${moment(accepted_s)}.` : `${sentence}.`;
  if (!verdict) return [`${since} Not verified${accepted_s ? " under this revision" : " yet"}.`, "info"];
  if (verdict === "pass") return [`${since} That holds for this phase, and not for the whole site.`, "good"];

  const [tone, word] = VERDICTS[verdict];
  return [`${since} Last verdict: ${word.toLowerCase()}.`, tone];
}

function checkRow({ name, verdict, reason, advice, nodes }) {
  const words = withCommands(`: ${reason} ${advice}`);
  return element("li", { tone: VERDICTS[verdict][0] }, element("strong", {}, name), ...words, chips(nodes));
}

const crewRow = ({ name, nodes, done }) =>
  element("li", {}, element("bdi", {}, name), `: ${done} of ${counted(nodes.length, "stop")} done`);

async function makePaper(kind) {
  const phase = chosen;
  const crew = (FOR_ONE_CREW.includes(kind) && byId("phases-crew").value) || undefined;
  const what = `${PAPERS[kind]} of phase ${phase}${crew ? `, for ${crew}` : ""}`;
  say("phases-paper", `Making the ${what}…`, "wait");
  try {
    let job = await post("/jobs", { kind, phase, crew });
    while (job.state === "running") {
      await new Promise((resolve) => setTimeout(resolve, JOB_POLL_MS));
      job = await get(`/jobs/${job.id}`);
    }
    if (!job.file) return say("phases-paper", job.log.at(-1) ?? "That did not finish.", "bad");

    const link = { href: `/api/v1/jobs/${job.id}/file`, target: job.file.is_page ? "_blank" : "" };
    say("phases-paper", "Ready: ", "good");
    byId("phases-paper").append(element("a", link, `the ${what}`));
  } catch (error) {
    ignoreApiError(error);
    say("phases-paper", error.message, "bad");
  }
}

async function split(event) {
  event.preventDefault();
  const crews = Number(byId("phases-count").value);
  const lines = byId("phases-names").value.split("\n");
  const names = lines.map((line) => line.trim()).filter(Boolean);
  try {
    const fresh = await post("/phases", { crews, names, per_day: Number(byId("phases-per-day").value) });
    chosen = null;
    take(fresh);
    say("phases-refusal", "");
    byId("phases-settings").open = false;
    byId(`phases-row-${chosen}`).focus();
  } catch (error) {
    ignoreApiError(error);
    say("phases-refusal", error.message, "bad");
  }
  refresh();
}

for (const kind of Object.keys(PAPERS)) onPress(`phases-${kind}`, () => makePaper(kind));
onPress("phases-verify", () => mayDropPreview() && follow("/jobs", { kind: "verify", phase: chosen }));
onPress("phases-start", async () => {
  const question = `Send the crews to phase ${chosen}? Phase ${listing.under_way} has not been accepted.`;
  if (listing.under_way && !confirm(question)) return;
  take(await post(`/phases/${chosen}/start`));
  byId(`phases-row-${chosen}`).focus();
});
onPress("phases-clear", async () => {
  if (!confirm("Offer all stops to every phone again? The record keeps each phase's verdicts.")) return;
  take(await post("/phases/clear"));
  byId("phases-split").focus();
});
byId("phases-form").addEventListener("submit", split);
byId("phases-on-map").addEventListener("change", render);
