// The bar at the top, the list of all places, and the list of what the installer has done.

import { ignoreApiError } from "../shared/api.js";
import { byId, counted, element, fill, say } from "../shared/dom.js";
import { confirmed } from "./confirmed.js";
import { dayTitle, isDue, isOurs } from "./crew.js";
import { codeOf, isCheckpoint, isLeg, isPoint, titleOf } from "./goal.js";
import { LegMap } from "./leg-map.js";
import * as outbox from "./outbox.js";
import { attempt, current, onTap, render, screen, show, toast } from "./screens.js";
import {
  choose,
  fetchList,
  handBack,
  handBackAll,
  isOpen,
  isTaken,
  nextPlace,
  places,
  placesToday,
  session,
  switchRound,
  undo,
  workPhase,
} from "./session.js";
import { settings } from "./storage.js";
import { setRecording } from "./track.js";
import { length } from "./units.js";

const ROWS = 60;
let listedClaims;
let showsAll = false; // and not only the crew's stops for the day
const TITLES = { stops: "Stops", walk: "Legs", checkpoints: "Checkpoints", points: "Points" };
const finishedMap = new LegMap(byId("finished-map"));
const walking = () => settings.round !== "stops";

screen("list", { enter: () => (listedClaims = null), render: renderList });
screen("activity", { render: renderActivity });
screen("finished", { render: renderFinished });

export function renderBar() {
  const all = placesToday();
  const done = all.filter((place) => place.state === "done").length;
  const [unsent, refused] = ["unsent", "refused"].map((state) => outbox.inState(state).length);
  const away = session.reach === "offline" ? "Out of range" : "";
  const parts = [refused && `${refused} refused`, unsent && `${unsent} unsent`, !refused && away].filter(
    Boolean,
  );

  byId("bar").hidden = !session.working && !parts.length;
  byId("open-list").disabled = byId("open-activity").disabled = !session.working || current === "dwell";
  say("open-list", `${done} of ${all.length}`);
  byId("open-list").ariaLabel = `${done} of ${all.length} done. Show all`;
  say("open-activity", parts.join(" · ") || "All sent", refused ? "bad" : parts.length ? "warn" : "good");
}

function refreshClaims() {
  if (session.reach !== "online" || listedClaims === session.status.claims) return;
  listedClaims = session.status.claims;
  fetchList(settings.round).then(render, ignoreApiError);
}

function renderList() {
  refreshClaims();
  const wanted = byId("list-filter").value.trim().toLowerCase();
  const phase = workPhase();
  const listed = showsAll || wanted ? places() : placesToday();
  const matching = listed.filter((place) => titleOf(place).toLowerCase().includes(wanted));
  const rows = [...matching.filter(isOpen), ...matching.filter((place) => !isOpen(place))];

  say("list-title", TITLES[settings.round]);
  say("list-day", phase && dayTitle(phase));
  say("list-all", phase && !walking() && (showsAll ? "Show only ours for today" : "Show all crews and days"));
  say("list-settings", phase ? "Name, crew and units" : "Name and units");
  say("list-method", settings.round === "checkpoints" ? "Walk the legs" : "Checkpoints");
  say("list-switch", walking() ? "Back to the stops" : "Walk test");
  say("list-points", settings.round !== "points" && session.status.has_points && pointsName());
  say("list-tag", settings.round === "points" && places().some((place) => place.needs_tag) && "Change the tag");
  fill("list-items", rows.slice(0, ROWS).map(placeRow));
  say("list-more", rows.length > ROWS && `And ${rows.length - ROWS} more: type a name to find one.`);
}

function placeRow(place) {
  const title = titleOf(place);
  const row = (tone, words, onclick, beside) => {
    const name = isLeg(place) ? `${title}, ${length(place.length_m)}` : title;
    const content = [name, element("small", {}, words)];
    return element("li", {}, element(onclick ? "button" : "div", { tone, onclick }, ...content), beside);
  };
  const goThere = (takeOver) => choose(place.key, takeOver).then(() => show("guide"));

  if (place.state === "blocked") return row("warn", "Can't be mounted: waiting for a replan");
  if (isOpen(place) && session.held.some(({ key }) => key === place.key)) {
    const giveBack = rowButton("Hand back", title, () => handBack(place.key));
    return row("wait", "To do, and yours: tap to go there", () => goThere(false), giveBack);
  }
  if (isOpen(place) && isTaken(place)) {
    const question = `${place.claimed_by} may be out of range, and at work there. Take it over all the same?`;
    const takeOver = rowButton("Take over", title, () => confirm(question) && goThere(true));
    return row("info", `${place.claimed_by} is on the way`, null, takeOver);
  }
  if (isOpen(place) && !isOurs(place, workPhase()))
    return row("info", `Phase ${place.phase}, ${place.crew}: tap to go there now`, () => goThere(false));
  if (isOpen(place)) return row("wait", "To do: tap to go there", () => goThere(false));
  if (isCheckpoint(place) || isPoint(place) || !place.paired) return row("good", "Done");

  const device = { device: place.paired, code: codeOf(place.paired) };
  return row("good", `Done, Pi ${device.code}: tap to check it`, () =>
    show("check", { stop: place, device }),
  );
}

function rowButton(text, about, work) {
  return element(
    "button",
    { onclick: () => attempt(work).then(render), ariaLabel: `${text}: ${about}` },
    text,
  );
}

function renderActivity() {
  const unsent = outbox.inState("unsent").length;
  const waiting = `${counted(unsent, "action")} will be sent by themselves once the phone is in range.`;
  say(
    "activity-summary",
    unsent ? waiting : outbox.records.length ? "Nothing is waiting to be sent." : "Nothing yet.",
  );
  const shown = outbox.records.filter((each) => each.state === "refused" || !outbox.isContinued(each));
  fill("activity-items", shown.reverse().map(recordRow));
}

function recordRow(record) {
  const [tone, words] = {
    unsent: ["warn", "Unsent"],
    sent: ["good", "Sent"],
    refused: ["bad", `Refused. ${record.problem}`],
  }[record.state];
  const button = (text, work) => rowButton(text, record.title, () => work(record));
  const undoable = record.action.kind !== "undo" && !outbox.isUndone(record.action.id);
  const offer =
    record.state === "refused" ? button("Dismiss", outbox.dismiss) : undoable && button("Undo", undo);
  return element("li", {}, element("div", { tone }, record.title, element("small", {}, words)), offer);
}

function renderFinished() {
  if (nextPlace()) return show("guide");

  const all = placesToday();
  const [open, blocked] = [all.filter(isOpen).length, all.filter(({ state }) => state === "blocked").length];
  const [title, text] = finishedWords(open, blocked);
  say("finished-title", title);
  say("finished-text", text);
  say(
    "finished-switch",
    session.status.revision > 0 && (walking() ? "Back to the stops" : "Start the walk test"),
  );

  const pointsLeft = settings.round !== "points" && places("points").some(isOpen);
  say("finished-points", session.status.has_points && pointsLeft && `Visit the ${pointsName().toLowerCase()}`);

  const showsWalk = settings.round === "walk" && Boolean(session.walk);
  byId("finished-checkpoints").hidden = !(showsWalk && checkpointsInstead());
  byId("finished-frame").hidden = !showsWalk;
  if (showsWalk) finishedMap.draw({ site: session.site, confirmed: confirmed(), others: all, whole: true });
}

function pointsName() {
  const [withTag, without] = [true, false].map((needs) => places("points").some((each) => each.needs_tag === needs));
  return withTag && without ? "Targets and test points" : withTag ? "Test points" : "Targets";
}

/** How many checkpoints are open, where there is no leg at all. */
function checkpointsInstead() {
  return places("walk").length ? 0 : places("checkpoints").filter(isOpen).length;
}

function finishedWords(open, blocked) {
  if (!session.status.revision)
    return ["No plan yet", "Stops appear here as soon as the operator has made one."];
  if (!session[settings.round] || (open && !session.claimed)) {
    return session.reach === "offline"
      ? ["Out of range", "Come back into range to fetch the list."]
      : ["One moment…", ""];
  }
  if (placesToday().some((place) => isOpen(place) && session.handedBack.includes(place.key)))
    return ["Nothing is free", "What you have handed back is still in the list, at the top left."];
  if (open) return ["Nothing is free", `Other installers hold the last ${open === 1 ? "one" : open}.`];
  if (blocked)
    return [
      "Waiting for a replan",
      `${counted(blocked, "stop")} cannot be mounted. New stops will appear here.`,
    ];
  if (settings.round === "walk" && !places().length) {
    const instead = `If the operator still needs a walk test, there are ${counted(checkpointsInstead(), "checkpoint")}.`;
    return [
      "No leg to walk",
      checkpointsInstead() ? instead : "If a verification calls for any, they appear here.",
    ];
  }
  if (settings.round === "points")
    return ["Every point is visited", "The operator can now verify. Any that is left open appears here again."];
  if (walking())
    return [
      "The walk is done",
      `The operator can now verify. If that leaves anything open, new ${TITLES[settings.round].toLowerCase()} appear here.`,
    ];
  if (workPhase()) return wordsForTheDay(workPhase());
  return ["Every stop is done", "Next comes the walk test, which shows what the cameras really see."];
}

function wordsForTheDay(phase) {
  const left = places().filter((stop) => isOpen(stop) && isDue(stop, phase)).length;
  if (!left)
    return [`Phase ${phase.number} stands`, "Next comes its walk test, and then the operator verifies it."];
  return [
    "Your crew's stops are done",
    `Other crews have ${counted(left, "stop")} left in phase ${phase.number}, which the list can show. ` +
      "The walk test comes once all of them stand.",
  ];
}

const switchOver = () => goOverTo(walking() ? "stops" : "walk");

async function goOverTo(round) {
  await setRecording(false);
  await switchRound(round);
  show("guide");
  if (walking() && session.status.mode === "run")
    toast(`${round === "points" ? "A tag counts nothing" : "Cameras sleep"} in a run. Ask the operator for a survey.`, "warn");
}

const goBack = () => show(session.mounted ? "pair" : "guide");

byId("list-filter").addEventListener("input", render);
onTap("open-list", () => show("list"));
onTap("open-activity", () => show("activity"));
onTap("list-all", () => {
  showsAll = !showsAll;
  render();
});
onTap("list-settings", () => show("start"));
onTap("list-change", () => show("change"));
onTap("list-stop", async () => {
  await setRecording(false);
  await handBackAll();
  show("start");
  if (session.reach === "online") toast("Your stops are handed back.", "good");
  else
    toast("Out of range, so your stops stay reserved for up to an hour. Others can take them over.", "warn");
});
onTap("list-switch", switchOver);
onTap("list-method", () => goOverTo(settings.round === "checkpoints" ? "walk" : "checkpoints"));
onTap("finished-switch", switchOver);
onTap("finished-checkpoints", () => goOverTo("checkpoints"));
onTap("list-points", () => goOverTo("points"));
onTap("finished-points", () => goOverTo("points"));
onTap("list-tag", () => show("tag"));
onTap("list-back", goBack);
onTap("activity-back", goBack);
