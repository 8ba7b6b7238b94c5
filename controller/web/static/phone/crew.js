// Where the work is in phases: which stops are this phone's today. The controller chooses by the same rules.

import { settings } from "./storage.js";

/** The crew that the installer chose, if that is at work in this `phase`. */
export const crewIn = (phase) => (phase?.crews.includes(settings.crew) ? settings.crew : "");

export const isDue = (place, phase) => !phase || !place.phase || place.phase <= phase.number;

/** Its crew's, of today or left over from an earlier day. With no crew chosen, everyone's. */
export function isOurs(place, phase) {
  const crew = crewIn(phase);
  return isDue(place, phase) && (!crew || place.crew === crew || !phase.crews.includes(place.crew));
}

/** Such as "Phase 2 of 5, North". */
export const dayTitle = (phase) => `Phase ${phase.number} of ${phase.count}, ${crewIn(phase) || "all crews"}`;
