// Planning, replanning and verifying, and the preview of a plan before it is accepted.

import { post } from "../shared/api.js";
import { byId, counted, element, fill, say } from "../shared/dom.js";
import { change, onPress, refresh, state } from "./state.js";
import { taskTitle } from "./work.js";

const RUNNING = {
  plan: "Planning…",
  replan: "Replanning…",
  verify: "Verifying…",
  check: "Checking the plan…",
  change: "Checking the change…",
};
const LINES = 200;
const BYGONE_S = 3600;

export const planWords = () => (state.plan.revision ? "Plan afresh" : "Make a plan");

export function renderJob() {
  const { job, plan } = state;
  const running = job?.state === "running";
  for (const id of ["add-node", "node-move", "node-retire"]) byId(id).disabled = running || !plan.revision;
  for (const kind of ["plan", "replan", "verify"])
    byId(`start-${kind}`).disabled = running || (kind !== "plan" && !plan.revision);
  say("start-plan", byId("setup").hidden && planWords());
  byId("start-plan").classList.toggle("primary", !plan.revision && !state.draft);

  const told = job && job.id !== state.closedJob && !job.accepted && !isBygone(job) && account(job);
  byId("job").hidden = !told;
  if (!told) return;

  say("job-title", told.title);
  byId("job-progress").hidden = !running;
  say("job-summary", told.summary, told.tone);
  fill(
    "job-lines",
    (told.lines ?? []).slice(0, LINES).map((line) => element("li", {}, line)),
  );
  byId("job-accept").hidden = !state.draft;
  say("job-close", running ? "Cancel" : state.draft ? "Discard" : "Close");
}

/** Jobs outlast a restart, and one that was about another plan or map long ago is no news. */
const isBygone = (job) => !job.current && job.state !== "running" && job.age_s > BYGONE_S;

/** What there is to tell about a job: {title, tone, summary, lines}, or nothing. */
function account({ kind, state: progress, log, result }) {
  if (progress === "running")
    return { title: RUNNING[kind], tone: "wait", summary: log.at(-1)?.trim() ?? "Starting" };
  if (progress === "failed")
    return { title: `The ${kind} did not finish`, tone: "bad", summary: log.at(-1), lines: log.slice(0, -1) };
  if (progress === "cancelled" || kind === "verify") return null;
  if (state.draft) return kind === "change" ? previewOfChange(result) : preview(kind, state.draft, result);
  if (result.reason) return { title: "No new revision", tone: "warn", summary: result.reason };

  if (kind !== "check")
    return {
      title: "No new revision",
      tone: "info",
      summary:
        result?.plan === null
          ? "The evidence calls for no change."
          : "The plan or map has changed since; ask again.",
    };
  const lines = result.problems.map((problem) => problem.message);
  const summary = result.holds
    ? "The plan still holds."
    : "The plan no longer holds. Plan afresh, or replan round what stands.";
  return { title: "The map is saved", tone: result.holds ? "good" : "bad", summary, lines };
}

function preview(kind, draft, { holds, longest_unseen_m, longest_unseen_s }) {
  const tasks = draft.work_order.map(
    ({ action, node, from_node, rigging, reason }) =>
      `${taskTitle(action, node, from_node)}${rigging && `, ${rigging}`}${reason && `: ${reason}`}`,
  );
  const voided = kind === "plan" && state.status.stops.done;
  const summary = [
    `${counted(draft.nodes.length, "node")}${kind === "replan" ? `, ${counted(tasks.length, "task")} for the installers` : ""}.`,
    longest_unseen_m && `The longest unseen stretch of trail is ${Math.ceil(longest_unseen_m)} m.`,
    longest_unseen_s && `While cameras sleep, a place goes unseen for up to ${Math.ceil(longest_unseen_s)} s.`,
    holds && !draft.unmet.length && "It has been checked, and meets all that the site asks.",
    draft.unmet.length && "It does not meet all that the site asks.",
    voided && `It ignores the ${counted(voided, "node")} installed so far; a replan would keep them.`,
  ];
  const tone = draft.unmet.length || voided ? "warn" : "info";
  return {
    title: "Preview of the next revision",
    tone,
    summary: summary.filter(Boolean).join(" "),
    lines: [...draft.unmet, ...draft.notes, ...tasks],
  };
}

function previewOfChange({ holds, effects }) {
  const summary = holds ? "The plan still holds." : "The plan would no longer hold.";
  return { title: "Preview of the next revision", tone: holds ? "good" : "bad", summary, lines: effects };
}

/** Whether there is no preview open, or the operator agrees to lose it. */
export const mayDropPreview = () =>
  !state.draft || confirm("The preview has not been accepted. Discard it, and go on?");

export async function startJob(kind) {
  const spares = kind === "replan" && byId("no-spares").checked ? 0 : undefined;
  if (mayDropPreview())
    await follow("/jobs", { kind, spares, time_limit_s: Number(byId("time-limit").value) || undefined });
}

export async function follow(path, request) {
  change({ job: await post(path, request), draft: null });
  byId("side").scrollTo(0, 0);
}

for (const kind of ["plan", "replan", "verify"]) onPress(`start-${kind}`, () => startJob(kind));
onPress("job-accept", async () => {
  await post(`/jobs/${state.job.id}/accept`);
  await refresh(); // so that the button has gone before it takes another click
  byId("next-show").focus();
});
onPress("job-close", async () => {
  const { id } = state.job;
  sessionStorage.setItem("closed-job", id);
  change({ closedJob: id, draft: null });
  await post(`/jobs/${id}/cancel`);
});
