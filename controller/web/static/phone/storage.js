// What must outlast a reload. IndexedDB, because photos would overflow localStorage.

import { siteId } from "../shared/api.js";

const opened = new Promise((resolve, reject) => {
  const request = indexedDB.open(`meshproof-${siteId}`, 1);
  request.onupgradeneeded = () =>
    ["kept", "outbox"].forEach((name) => request.result.createObjectStore(name));
  request.onsuccess = () => resolve(request.result);
  request.onerror = () => reject(request.error);
});

async function transact(name, mode, work) {
  const transaction = (await opened).transaction(name, mode, { durability: "strict" });
  const request = work(transaction.objectStore(name));
  return new Promise((resolve, reject) => {
    transaction.oncomplete = () => resolve(request.result);
    transaction.onabort = () => reject(transaction.error);
  });
}

export const shelf = (name) => ({
  get: (key) => transact(name, "readonly", (store) => store.get(key)),
  all: () => transact(name, "readonly", (store) => store.getAll()),
  put: (key, value) => transact(name, "readwrite", (store) => store.put(value, key)),
  remove: (key) => transact(name, "readwrite", (store) => store.delete(key)),
});

const settingsKey = `meshproof-${siteId}-settings`;

/** The installer's own choices. */
export const settings = {
  tag: crypto.getRandomValues(new Uint16Array(1))[0].toString(36), // tells two of the same name apart
  name: "",
  crew: "", // where the work is in phases
  day: "null", // the phase and crew that this phone last worked for
  units: navigator.language === "en-US" ? "feet" : "metres",
  round: "stops", // or walk, checkpoints or points
  revision: 0, // the last that this phone has seen
  resumesWalk: false, // or the round that a work order has interrupted
  walksByTaps: false,
  heightM: null,
  carried: "", // the code of the Pi that is the tag
  ...JSON.parse(localStorage.getItem(settingsKey)),
};

export function changeSettings(changes) {
  localStorage.setItem(settingsKey, JSON.stringify(Object.assign(settings, changes)));
}

/** Whether a name is this phone's, now or before its installer changed it. */
export const isMe = (name) => name.endsWith(` #${settings.tag}`);
export const installer = () => `${settings.name || "Installer"} #${settings.tag}`;
