// Telling both installers when each has put a Pi up at the same stop.

import { byId, say } from "../shared/dom.js";
import { codeOf } from "./goal.js";
import { onTap } from "./screens.js";
import { keep, places, session } from "./session.js";
import { isMe } from "./storage.js";

const ourClashes = () =>
  places("stops").filter(({ clash }) => clash && (isMe(clash.kept.installer) || isMe(clash.stray.installer)));
const unseen = () => ourClashes().find(({ key }) => !session.clashesSeen.includes(key));

export function clashWords({ node, kept, stray }) {
  const [keptPi, strayPi] = [codeOf(kept.device), codeOf(stray.device)];
  if (isMe(stray.installer))
    return `${kept.installer} had already put Pi ${keptPi} up as ${node}. Your Pi ${strayPi} is on no node, and must come down.`;
  return `${stray.installer} has also put a Pi up as ${node}. Your Pi ${keptPi} stays, and Pi ${strayPi} must come down.`;
}

export function renderClash() {
  const stop = unseen();
  byId("clash").hidden = !stop;
  if (stop) say("clash-text", clashWords(stop.clash));
}

onTap("clash-seen", async () => {
  await keep("clashesSeen", [...session.clashesSeen, unseen().key]);
  renderClash();
});
