// Each action is stored before it is sent, and sent until it is answered. Its id makes a repeat harmless.

import { ApiError, post } from "../shared/api.js";
import { shelf } from "./storage.js";

const SENT_KEPT = 40;
const stored = shelf("outbox");

/**
 * Oldest first: {action, title, state, problem, key, before, after, earlier}. The state is unsent, sent or refused.
 * `after` is what the action changes about the stop or checkpoint `key`, and `before` what it was.
 * `earlier` has the ids of actions that it continues, as the pieces of a leg do. They show and are undone as one.
 */
export let records = [];

export const inState = (state) => records.filter((record) => record.state === state);
export const latest = (record) => records.find((each) => each.action.id === record.action.id) ?? record;
export const has = (id) => records.some((record) => record.action.id === id);
export const isUndone = (id) => records.some((other) => other.action.action === id);
export const isContinued = (record) => records.some((other) => other.earlier?.includes(record.action.id));

/** From storage, which another tab of this page may have added to. */
export async function load() {
  records = (await stored.all()).sort((first, second) => first.number - second.number);
}

export async function add(record) {
  await load();
  const number = (records.at(-1)?.number ?? 0) + 1;
  const added = { ...record, action: { id: crypto.randomUUID(), ...record.action }, number, state: "unsent" };
  await save(added);
  return added;
}

export async function dismiss(record) {
  await stored.remove(record.action.id);
  await load();
}

/** Send what is unsent, in order. Throws at the first that gets no final answer. */
export async function flush() {
  await load();
  for (const record of inState("unsent")) {
    try {
      await post("/actions", record.action);
      await save({
        ...record,
        action: { ...record.action, photo: undefined, fixes: undefined },
        state: "sent",
        sentMs: Date.now(),
      });
    } catch (error) {
      if (!(error instanceof ApiError && error.final)) throw error;
      await save({ ...record, state: "refused", problem: error.message });
    }
  }
  for (const record of inState("sent").filter(isContinued)) await dismiss(record);
  for (const record of inState("sent").slice(0, -SENT_KEPT)) await dismiss(record);
}

async function save(record) {
  await stored.put(record.action.id, record);
  await load();
}
