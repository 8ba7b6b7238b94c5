// Asking the controller for a change of the plan, and taking it.

import { get, ignoreApiError, post } from "../shared/api.js";
import * as outbox from "./outbox.js";
import { show, toast } from "./screens.js";
import { choose, isOpen, keepFor, places, sync } from "./session.js";

const POLL_MS = 500;

let job = null;

/** The job once it has ended, or null if it was given up meanwhile. */
export async function draft(path, request) {
  giveUp();
  const mine = (job = { state: "asked" });
  Object.assign(mine, await post(path, request));
  while (mine.state === "running" && job === mine) {
    await new Promise((resolve) => setTimeout(resolve, POLL_MS));
    Object.assign(mine, await get(`/jobs/${mine.id}`));
  }
  return job === mine ? mine : null;
}

export function giveUp() {
  if (job?.state === "running") post(`/jobs/${job.id}/cancel`).catch(ignoreApiError);
  job = null;
}

/** Its new place, rather than the old one that is to be cleared. */
function openStopOf(node) {
  const stops = places("stops").filter((stop) => stop.node === node && isOpen(stop));
  return stops.find((stop) => stop.action !== "remove") ?? stops[0];
}

export const whyNoDraft = ({ result, log }) =>
  result?.reason ?? (result ? "The plan has changed meanwhile." : (log.at(-1) ?? ""));

/**
 * Go on from the queued action that takes a draft. It is sent until it is answered, like any other, so a
 * lost answer cannot leave the page and the plan at odds. `mark` is where the installer stands.
 */
export async function followChange(record, node, words, mark) {
  await sync();
  const { state, problem } = outbox.latest(record);
  const stop = state === "sent" && openStopOf(node);
  if (stop && mark) await keepFor("marks", stop.key, mark);
  if (stop) await choose(stop.key);

  show("guide");
  if (state === "sent") toast(words, "good");
  else if (state === "refused") toast(problem, "bad");
  else toast("No answer yet. The stops will follow once the phone is in range.", "warn");
}
