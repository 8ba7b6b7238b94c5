// "Can't mount here": the nearest spot that keeps the plan valid, or else a request for a replan.

import { ignoreApiError } from "../shared/api.js";
import { byId, say } from "../shared/dom.js";
import { draft, followChange, giveUp, whyNoDraft } from "./drafts.js";
import { onTap, screen, settle, show, toast } from "./screens.js";
import { act, position } from "./session.js";
import { bearingDeg, compassPoint, distanceM, length, xyOf } from "./units.js";

const choices = [...document.getElementsByName("away")];
let stop, job;

screen("blocked", {
  enter(about) {
    stop = about;
    say("blocked-title", `Can't mount ${stop.node} here`);
    byId("blocked-text").value = "";
    choices[0].checked = true;
    for (const choice of choices) choice.nextElementSibling.textContent = length(Number(choice.value));
    forgetSearch();
  },
});

const awayM = () => Number(choices.find((choice) => choice.checked).value);

function answer(text, tone, found = false) {
  say("blocked-answer", text, tone);
  say("blocked-accept", found && "Use that spot");
  byId("blocked-search").hidden = found;
  settle();
}

function forgetSearch() {
  giveUp();
  answer("");
}

async function search() {
  answer("Trying spots nearby against the whole plan…", "wait");
  job = await draft("/nearby", { node: stop.node, away_m: awayM() });
  if (!job) return;
  if (!job.draft) return answer(`${whyNoDraft(job)} Ask for a replan.`, "warn");

  const [from, to] = [xyOf(stop), xyOf(job.result)];
  const way = `${length(distanceM(from, to))} to the ${compassPoint(bearingDeg(from, to))}`;
  const { holds, rigging } = job.result;
  const where = rigging ? `${way}, ${rigging}` : way;
  if (holds)
    return answer(`Found one, ${where}. The whole plan still holds with ${stop.node} there.`, "good", true);

  const effects = job.result.effects.join(" ");
  answer(`No mount that was tried keeps the plan valid. The best is ${way}: ${effects}`, "warn", true);
  say("blocked-accept", "Use it all the same");
}

function explain(error) {
  ignoreApiError(error);
  answer(error.status ? error.message : "Out of range. Come back into range, or ask for a replan.", "warn");
}

/** On record either way, so that no later plan uses this spot again. */
function reportBlocked(title, details, after) {
  const text = byId("blocked-text").value.trim();
  const action = { kind: "blocked", node: stop.node, text, position: position(xyOf(stop), awayM(), "tap") };
  return act(stop, title, { ...action, ...details }, after);
}

async function accept() {
  const record = await reportBlocked(
    `Shifted ${stop.node} to a better spot`,
    { job: job.id },
    { state: "blocked" },
  );
  await followChange(record, job.result.node, `${stop.node} has its new spot.`);
}

for (const choice of choices) choice.addEventListener("change", forgetSearch);
onTap("blocked-search", () => search().catch(explain));
onTap("blocked-accept", accept);
onTap("blocked-back", () => {
  forgetSearch();
  show("guide");
});
onTap("blocked-replan", async () => {
  forgetSearch();
  await reportBlocked(`Asked for a replan of ${stop.node}`, {}, { state: "blocked" });
  show("guide");
  toast(`The operator will be asked to replan ${stop.node}.`);
});
