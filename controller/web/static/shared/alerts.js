// The alerts, as the dashboard and the phones both follow and word them.

import { get, ignoreApiError, post, repeat } from "./api.js";

const POLL_MS = 700;
const LATE_S = 20;

/** Call `onChange(alerts, isAnyNew)` with `GET /alerts` whenever that changes. Returns a function to ask at once. */
export function followAlerts(onChange, isWanted = () => true) {
  let version = null,
    newestId = 0;
  return repeat(async () => {
    try {
      if (!isWanted() || (await get("/alerts/version")).version === version) return;
      const alerts = await get("/alerts");
      const isAnyNew = alerts.waiting.some(({ id }) => id > newestId);
      [version, newestId] = [alerts.version, Math.max(newestId, ...alerts.waiting.map(({ id }) => id))];
      onChange(alerts, isAnyNew);
    } catch (error) {
      ignoreApiError(error);
    }
  }, POLL_MS);
}

export const acknowledge = (which, installer) => post("/alerts/acknowledge", { ...which, installer });
export const hasPlace = (alert) => alert.x_m !== null;

export function clockTime(seconds, nowS) {
  const [then, now] = [seconds, nowS].map((each) => new Date(1000 * each));
  const day = then.toDateString() === now.toDateString() ? {} : { day: "numeric", month: "short" };
  return then.toLocaleString(undefined, { ...day, hour: "2-digit", minute: "2-digit", second: "2-digit" });
}

export function alertWords(alert, nowS) {
  const late = alert.raised_s - alert.time_s > LATE_S && `Word came at ${clockTime(alert.raised_s, nowS)}.`;
  const ended = alert.ended_s !== null && `That ended at ${clockTime(alert.ended_s, nowS)}.`;
  return [`${clockTime(alert.time_s, nowS)} ${alert.text}`, late, ended].filter(Boolean).join(" ");
}
