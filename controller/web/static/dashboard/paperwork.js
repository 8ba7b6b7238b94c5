// The buttons that rehearse, make cards, export and back up. The controller's table of jobs says which there are.

import { get, ignoreApiError, post } from "../shared/api.js";
import { ago, byId, element, fill, say } from "../shared/dom.js";
import { attempt, change, onPress, state } from "./state.js";
import { VERDICTS } from "./verdicts.js";

const DRIVES_EVERY_MS = 3000;
const CARD_OPTIONS = ["count", "country", "wifi", "wifi_password", "network", "gateway"];
const refusals = {}; // by kind
let drives = [],
  drivesAskedMs = 0,
  hadBegun;

export function renderPaperwork() {
  const { kinds, jobsByKind, plan } = state;
  for (const row of kinds.filter(({ group }) => group)) {
    if (!byId(`do-${row.kind}`)) byId(`jobs-${row.group}`).append(rowFor(row));
    const job = jobsByKind[row.kind];
    const isBusy = kinds.some(({ kind, lane }) => lane === row.lane && jobsByKind[kind]?.state === "running");
    // Not `disabled`, which would drop the keyboard's focus from the button that was just pressed.
    byId(`do-${row.kind}`).ariaDisabled = isBusy || (row.needs_plan && !plan.revision);
    byId(`progress-${row.kind}`).hidden = byId(`stop-${row.kind}`).hidden = job?.state !== "running";
    fill(`outcome-${row.kind}`, outcomeOf(row, job));
  }
  byId("prepare-section").hidden = byId("finish-section").hidden = !plan.revision;

  // It folds away once the work has begun, and otherwise stays as the operator left it.
  const hasBegun = state.status.stops.done > 0;
  if (hasBegun !== hadBegun) byId("prepare").open = !hasBegun;
  hadBegun = hasBegun;
  renderSdCard();
}

/** Start a job of that kind. Its progress and its file show in the kind's own row. */
export async function startDownload(kind, options = {}) {
  delete refusals[kind];
  try {
    const job = await post("/jobs", { kind, ...options });
    byId(`do-${kind}`)?.closest("details")?.toggleAttribute("open", true);
    change({ jobsByKind: { ...state.jobsByKind, [kind]: job } });
  } catch (error) {
    ignoreApiError(error);
    refusals[kind] = error.message;
  }
}

function rowFor({ kind, button, about, takes }) {
  const start = element("button", { id: `do-${kind}` }, button);
  start.onclick = () =>
    start.ariaDisabled === "true" || attempt(() => startDownload(kind, cardOptions(takes)));
  start.setAttribute("aria-describedby", `about-${kind}`);

  const stop = element("button", { id: `stop-${kind}`, ariaLabel: `Cancel: ${button}` }, "Cancel");
  stop.onclick = () => {
    start.focus();
    attempt(() => post(`/jobs/${state.jobsByKind[kind].id}/cancel`));
  };
  return element(
    "div",
    { className: "task" },
    start,
    element("small", { id: `about-${kind}` }, about),
    element("progress", { id: `progress-${kind}`, ariaLabel: button }),
    element("div", { className: "beside" }, element("div", { id: `outcome-${kind}`, role: "status" }), stop),
  );
}

function cardOptions(takes) {
  const given = CARD_OPTIONS.filter((name) => takes.includes(name) && byId(`card-${name}`).value);
  const valueOf = (control) => (control.type === "number" ? control.valueAsNumber : control.value);
  const options = Object.fromEntries(given.map((name) => [name, valueOf(byId(`card-${name}`))]));
  if (options.gateway) options.gateway = options.gateway === "yes";

  // A replan may have added nodes since the cards were first made.
  const isShort = takes.includes("count") && state.status.devices < state.plan.nodes.length;
  return isShort ? { count: state.plan.nodes.length, ...options } : options;
}

/** Without the seconds that start a line of progress, or the word that starts an error. */
const lastWords = (job) => (job.log.at(-1) ?? "").trim().replace(/^([\d.]+ s|Error:)\s+/, "");

function outcomeOf({ kind }, job) {
  if (refusals[kind]) return [element("p", { tone: "bad" }, refusals[kind])];
  if (!job || job.state === "cancelled") return [];
  if (job.state === "running") return [element("small", {}, lastWords(job) || "Working…")];
  if (job.state === "failed") return [element("p", { tone: "bad" }, `It did not finish. ${lastWords(job)}`)];
  if (!job.file) return [];

  const { name, is_page } = job.file;
  const link = element(
    "a",
    { id: `file-${kind}`, href: `/api/v1/jobs/${job.id}/file`, ...(is_page ? { target: "_blank" } : { download: name }) },
    is_page ? "Open " : "Download ",
    element("bdi", {}, name),
  );
  const [tone, word] = VERDICTS[job.result?.verdict] ?? ["good"];
  const warnings = job.log.filter((line) => line.startsWith("Warning: ")).map((line) => line.slice(9));
  const notes = [
    word && `${word}, on simulated devices.`,
    ...warnings,
    ...job.log.filter((line) => line.includes("fingerprint")),
    job.age_s > 90 && `Made ${ago(job.age_s)}.`,
    !job.current && "The plan or the site has changed since.",
  ];
  const shownTone = !job.current ? "info" : warnings.length ? "warn" : tone;
  return [element("p", { tone: shownTone }, link, ` ${notes.filter(Boolean).join(" ")}`)];
}

function renderSdCard() {
  const job = state.jobsByKind.sd_card;
  byId("sd-card").hidden = !state.status.devices;
  if (byId("sd-card").checkVisibility?.() !== false && Date.now() - drivesAskedMs > DRIVES_EVERY_MS) lookForDrives();

  const hint = "To write an SD card, flash it with Raspberry Pi OS Lite, and put it into this laptop.";
  say("sd-hint", drives.length ? "Put the next Pi's files on" : hint);
  byId("sd-drive").hidden = byId("sd-write").hidden = !drives.length;
  fill(
    "sd-drive",
    drives.map((value) => element("option", { value }, value)),
  );

  if (refusals.sd_card) say("sd-state", refusals.sd_card, "bad");
  else if (job?.state === "running") say("sd-state", "Writing. Leave the card in.", "wait");
  else say("sd-state", job && lastWords(job), job?.state === "done" ? "good" : "bad");
}

async function lookForDrives() {
  drivesAskedMs = Date.now();
  drives = (await get("/drives").catch(ignoreApiError))?.drives ?? drives;
}

onPress("sd-write", () => startDownload("sd_card", { drive: byId("sd-drive").value }));
