// What the dashboard knows, kept in step with the controller.

import { get, ignoreApiError, repeat, withPicture } from "../shared/api.js";
import { byId, say } from "../shared/dom.js";

const POLL_MS = 2000;
const WHILE_WORKING_MS = 700;
const FLEET_EVERY_S = 6;
const listeners = [];
let pollNow, soon;

export const state = {
  trouble: "", // why the controller gives no answer
  status: null,
  site: null,
  plan: null,
  stops: null,
  network: null,
  views: null, // fetched only while coverage is shown
  events: [], // what the cameras saw, the latest first
  masked: {}, // by node
  report: null,
  revisions: [],
  runs: [],
  fleet: null,
  packs: [],
  devices: [],
  placing: null, // {action, node} while a click on the map is awaited
  editing: false,
  setup: null,
  setupWanted: null, // true once the operator has asked for it; a new site opens with it anyway
  kinds: [], // of job
  jobsByKind: {}, // the latest of each
  zoning: null, // {kind, points} while a zone or a line is drawn
  job: null,
  draft: null, // the job's plan, while it is previewed
  closedJob: sessionStorage.getItem("closed-job"),
  selected: null, // a node's id
  history: null, // of that node
};

export const onChange = (listener) => listeners.push(listener);
export const start = () => (pollNow = repeat(poll, POLL_MS));
export const refresh = () => pollNow?.();

export function change(changes) {
  Object.assign(state, changes);
  for (const listener of listeners) listener();
}

export function select(node) {
  change({ selected: node, history: null });
  byId("side").scrollTo(0, 0);
  refresh();
}

/** Call the controller. A refusal is shown, and the page catches up afterwards. */
export async function attempt(work) {
  say("notice", "");
  try {
    await work();
  } catch (error) {
    ignoreApiError(error);
    say("notice", error.message, "bad");
  }
  refresh();
}

/** The second click of a double click is ignored, and so is any while the first is at work. */
export function onPress(id, work) {
  let busy = false;
  byId(id).addEventListener("click", async ({ detail: clicks }) => {
    if (busy || clicks > 1) return;
    busy = true;
    await attempt(work).finally(() => (busy = false));
  });
}

function lookAgainSoon() {
  clearTimeout(soon);
  soon = setTimeout(refresh, WHILE_WORKING_MS);
}

async function poll() {
  if (document.hidden && state.status) return;
  try {
    const [status, network, { job, by_kind }, setup] = await Promise.all(
      ["/status", "/network", "/jobs", "/setup"].map((path) => get(path)),
    );
    const fresh = await whatChanged(status, job);
    change({ status, network, job, jobsByKind: by_kind, setup, trouble: "", ...fresh });
    const jobs = [...Object.values(by_kind), setup.prices];
    if (jobs.some((each) => each?.state === "running")) lookAgainSoon();

    const node = state.selected;
    const history = node && (await get(`/nodes/${encodeURIComponent(node)}`));
    if (history && node === state.selected) change({ history });
    if (byId("show-coverage").checked && !state.views) change(await get("/coverage"));
  } catch (error) {
    ignoreApiError(error);
    change({ trouble: error.message });
  }
}

async function whatChanged(status, job) {
  const fresh = state.kinds.length ? {} : await get("/job-kinds");
  if (status.layout !== state.site?.layout) {
    Object.assign(fresh, {
      site: await get("/site").then(withPicture),
      plan: await get("/plan"),
      views: null,
    });
  }
  if (fresh.plan || state.packs.length) Object.assign(fresh, await get("/packs"));
  const differs = (name) => status[name] !== state.status?.[name];
  if (["version", "claims", "verified"].some(differs)) fresh.stops = await get("/stops");
  if (["detections", "version", "verified"].some(differs)) Object.assign(fresh, await get("/feed"));
  if (differs("runs") || state.runs.some((run) => run.stage)) Object.assign(fresh, await get("/runs"));
  const isFleetFresh = state.fleet && Math.abs(status.now_s - state.fleet.now_s) < FLEET_EVERY_S;
  if (!isFleetFresh || state.fleet.update?.over === false) fresh.fleet = await get("/fleet");
  if (differs("devices")) Object.assign(fresh, await get("/devices"));

  const previewed = job?.draft && job.id !== state.closedJob;
  if (!previewed) fresh.draft = null;
  else if (state.draft?.job !== job.id)
    fresh.draft = { job: job.id, ...(await get(`/jobs/${job.id}/draft`)) };

  if (differs("verified") || differs("version"))
    Object.assign(fresh, await get("/verdicts"), await get("/revisions"));
  return fresh;
}
