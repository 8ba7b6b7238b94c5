// The record's revisions, and the way back to an earlier one.

import { post } from "../shared/api.js";
import { byId, element, fill, say } from "../shared/dom.js";
import { mayDropPreview } from "./jobs.js";
import { attempt, state } from "./state.js";
import { VERDICTS } from "./verdicts.js";

export function renderRevisions() {
  byId("revisions-section").hidden = !state.revisions.length;
  fill("revisions", state.revisions.toReversed().map(revisionRow));
}

function revisionRow(listed) {
  const title = element("strong", {}, `Revision ${listed.revision}${listed.in_force ? ", in force" : ""}`);
  const verdict = listed.verdict
    ? `last verdict: ${VERDICTS[listed.verdict][1].toLowerCase()}`
    : "not verified";
  const lines = [
    `${moment(listed.adopted_s)}: ${listed.change}`,
    `${listed.paired} of ${listed.nodes} paired · ${verdict}`,
    listed.accepted_s && `Accepted ${moment(listed.accepted_s)}`,
  ];
  const button = element(
    "button",
    { ariaLabel: `Go back to revision ${listed.revision}`, onclick: () => attempt(() => revert(listed)) },
    "Go back",
  );
  const text = element("div", {}, title, ...lines.map((line) => line && element("p", {}, line)));
  return element("li", { className: "row" }, text, !listed.in_force && button);
}

export const moment = (seconds) =>
  new Date(seconds * 1000).toLocaleString("en-GB", { dateStyle: "medium", timeStyle: "short" });

async function revert({ revision }) {
  const question =
    `Bring revision ${revision} back, with its pairings and evidence? ` +
    "Its plan, site file and maps replace today's, which are copied into history/ first.";
  if (!mayDropPreview() || !confirm(question)) return;

  const reverted = await post(`/revisions/${revision}/revert`);
  say("notice", `Revision ${reverted.revision} is in force.`, "good");
}
