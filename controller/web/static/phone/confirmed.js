// What the cameras have made of the walk so far, which the maps draw in green.

import { get, ignoreApiError, repeat } from "../shared/api.js";
import { render } from "./screens.js";
import { keep, session } from "./session.js";
import { settings } from "./storage.js";

const ASK_EVERY_MS = 5000;

/** Apart from the session's own exchange, so that a slow answer holds up no action. */
export function followConfirmations() {
  repeat(async () => {
    if (!session.working || settings.round !== "walk" || session.reach !== "online" || document.hidden)
      return;
    const { layout } = session.status;
    const progress = await get("/walk/progress").catch(ignoreApiError);
    if (progress) await keep("confirmed", { ...progress, layout });
    render();
  }, ASK_EVERY_MS);
}

/** {stretches, ground}, or null where they are of another map or plan. */
export const confirmed = () => (session.confirmed?.layout === session.site.layout ? session.confirmed : null);
