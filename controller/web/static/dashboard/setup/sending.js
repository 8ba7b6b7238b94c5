// Sending the set-up's files and changes, one after another.

import { call, get, ignoreApiError, post } from "../../shared/api.js";
import { change, refresh, state } from "../state.js";

const FOLLOW_MS = 200;
const UPLOAD_PATIENCE_MS = 120_000;

export const sending = {
  doing: "", // in words, while anything is on its way
  failures: [], // of the latest thing that the operator did
  readLayout: null, // the layout that the latest answer describes
};
let queue = Promise.resolve(),
  waiting = 0;

export const whenSent = () => queue;

/** With no `request`, the maps are only read again. */
export const send = (request = {}, doing = "Saving…") => enqueue(doing, () => applied(request));

export function upload(files) {
  if (!files.length) return;
  enqueue("Sending the files…", async ({ most_bytes }) => {
    let stored = 0;
    for (const file of files) stored += await store(file, most_bytes);
    if (!stored) return;
    show("Reading the maps…");
    await applied({});
  });
}

/** Gives 1 if it was taken. One that is refused holds up no other. */
async function store(file, most) {
  const megabytes = (bytes) => `${Math.ceil(bytes / 1e6).toLocaleString("en")} MB`;
  if (file.size > most)
    return fail(
      `${file.name}: is ${megabytes(file.size)}, and a map may be ${megabytes(most)}; cut it down to the site.`,
    );

  let content;
  try {
    content = new Blob([await file.arrayBuffer()], { type: "application/octet-stream" });
  } catch {
    return fail(`${file.name}: cannot be opened. If it is a folder, add the files that are in it.`);
  }
  try {
    await call("PUT", `/setup/files?name=${encodeURIComponent(file.name)}`, content, UPLOAD_PATIENCE_MS);
    return 1;
  } catch (error) {
    ignoreApiError(error);
    return fail(error.message.includes(file.name) ? error.message : `${file.name}: ${error.message}`);
  }
}

function enqueue(doing, work) {
  if (!waiting++) sending.failures = [];
  show(sending.doing || doing);
  queue = queue.then(async () => {
    try {
      show(doing);
      const setup = await get("/setup");
      await ended(setup.change); // one from another tab, or from before a reload
      await work(setup);
    } catch (error) {
      fail(error.message);
    }
    await refresh();
    sending.readLayout = state.status?.layout;
    show(--waiting ? sending.doing : "");
  });
}

async function applied(request) {
  const job = await ended(await post("/setup", request));
  if (job.state !== "done") fail(`That did not finish, and nothing was changed. ${job.log.at(-1) ?? ""}`);
  else sending.failures.push(...job.result.refused.map(({ text }) => text));
}

async function ended(job) {
  while (job?.state === "running") {
    await new Promise((resolve) => setTimeout(resolve, FOLLOW_MS));
    job = await get(`/jobs/${job.id}`);
  }
  return job;
}

function fail(text) {
  sending.failures.push(text);
  return 0;
}

function show(doing) {
  sending.doing = doing;
  change({});
}
