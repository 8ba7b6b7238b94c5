// The set-up's maps: adding them, what was read of them, and the roles of their parts.

import { byId, counted, element, fill, fillWithLines, say, withCommands } from "../../shared/dom.js";
import { change, state } from "../state.js";
import { rebuild } from "./controls.js";
import { send, sending, upload } from "./sending.js";

const NUMBER = /[-+−]?\d+(?:\.\d+)?/g;
let hadUnsorted = false;

export function renderMaps(read) {
  const failures = [...new Set(sending.failures)];
  fillWithLines(
    "setup-refused",
    failures.map((text) => ["bad", text]),
  );
  fill("setup-files", read.files.map(fileRow));
  byId("reading").hidden = !read.fields.length;
  rebuild("reading-fields", read.fields, (fields) => fields.map(readingField));
  byId("fetching").hidden = !navigator.onLine || (read.site && !read.site.square);

  byId("setup-read").hidden = !read.site && !read.groups.length;
  fill(
    "setup-facts",
    (read.site?.facts ?? []).flatMap(([name, text]) => [element("dt", {}, name), element("dd", {}, text)]),
  );
  fill("setup-warnings", read.warnings.map(warningRow));
  renderGroups(read);
}

function fileRow({ key, name, holds, problems }) {
  const remove = element(
    "button",
    { value: key, ariaLabel: `Remove ${name}`, onclick: () => removeFile(key, name) },
    "Remove",
  );
  const causes = problems.map(({ text }) => text.replace(`${name}: `, ""));
  const lines = holds ? [holds] : [`Not in use yet: ${causes[0]}`, ...causes.slice(1)];
  const title = element("p", {}, element("strong", {}, element("bdi", {}, name)));
  return element(
    "li",
    { tone: problems.length ? "bad" : "good" },
    element("div", { className: "beside" }, title, remove),
    ...lines.map((line) => element("p", {}, ...withCommands(line))),
  );
}

function removeFile(key, name) {
  const question = `The plan was made with ${name}, and may not hold without it. Remove it all the same?`;
  if (state.plan.revision && key !== name && !confirm(question)) return;
  send({ remove: [key] }, "Removing it…");
  byId("map-file").focus();
}

const warningRow = ({ text, remedy }) =>
  element("li", { tone: "warn" }, ...withCommands([text, remedy].filter(Boolean).join(" ")));

function readingField({ name, label, kind, value, options }) {
  if (!options) {
    const input = element("input", { id: `reading-${name}`, name, type: kind, step: "any" });
    input.defaultValue = value ?? "";
    return element("label", {}, label, input);
  }
  const option = ([each, words]) =>
    element(
      "option",
      { value: JSON.stringify(each), defaultSelected: JSON.stringify(each) === JSON.stringify(value) },
      words,
    );
  const all = [[null, "Not set"], ...options].map(option);
  return element("label", {}, label, element("select", { id: `reading-${name}`, name }, ...all));
}

/** Only what was changed is sent, since a width takes the place of units, and the reverse. */
function sendReading() {
  const reading = {};
  for (const control of byId("reading-fields").querySelectorAll("input, select")) {
    const isList = control.tagName === "SELECT";
    if (isList ? control.selectedOptions[0].defaultSelected : control.value === control.defaultValue) continue;

    const typed = control.type === "number" ? control.valueAsNumber : control.value.trim();
    const value = isList ? JSON.parse(control.value) : control.value.trim() ? typed : null;
    const [key, column] = control.name.split(".");
    reading[key] = column ? { ...reading[key], [column]: value } : value;
  }
  send({ reading }, "Reading the maps…");
}

function renderGroups({ groups, more_groups }) {
  const unsorted = groups.filter((group) => !group.role).length;
  byId("groups").hidden = !groups.length;
  say("groups-title", `What each part is${unsorted ? ` (${unsorted} with no role, and so left out)` : ""}`);
  say("groups-more", more_groups && `${counted(more_groups, "more part")} can be given roles in a map program.`);
  if (unsorted && !hadUnsorted) byId("groups").open = true;
  hadUnsorted = unsorted > 0;
  rebuild("group-rows", groups, () => groups.map(groupRow));
}

function groupRow({ name, shapes, role, rule, options }) {
  const guessed = rule ? "As guessed" : role ? `${Object.fromEntries(options)[role]} (guessed)` : "No role";
  const choices = [["", guessed], ...options].map(([value, words]) =>
    element("option", { value, defaultSelected: value === (rule ?? "") }, words),
  );
  const onchange = ({ target }) => send({ reading: { roles: { [name]: target.value || null } } });
  return element(
    "label",
    { className: "beside" },
    element("span", {}, element("bdi", {}, name), " ", element("small", {}, shapes)),
    element("select", { id: `role-${encodeURIComponent(name)}`, onchange }, ...choices),
  );
}

function fetchArea(event) {
  event.preventDefault();
  const text = byId("fetch-place").value;
  const numbers = (text.match(NUMBER) ?? []).map((each) => Number(each.replace("−", "-")));
  const isPlace = numbers.length === 2;
  byId("fetch-place").setCustomValidity(isPlace ? "" : "Give two numbers, such as 39.0983, -77.1585.");
  if (!byId("fetch-form").reportValidity()) return;

  const latitude = /S\b/i.test(text) ? -Math.abs(numbers[0]) : numbers[0];
  const longitude = /W\b/i.test(text) ? -Math.abs(numbers[1]) : numbers[1];
  const width_m = byId("fetch-width").valueAsNumber;
  send({ fetch: { latitude, longitude, width_m } }, "Fetching from OpenStreetMap…");
}

byId("map-file").addEventListener("change", ({ target }) => {
  upload([...target.files]);
  target.value = ""; // so that the same file can be chosen again, once it is mended
});
byId("reading-apply").addEventListener("click", sendReading);
byId("reading-fields").addEventListener("keydown", ({ key }) => key === "Enter" && sendReading());
byId("fetch-form").addEventListener("submit", fetchArea);
byId("fetch-place").addEventListener("input", ({ target }) => target.setCustomValidity(""));
byId("fetching").addEventListener("toggle", () => {
  const square = state.setup.change?.result?.site?.square;
  if (!square || byId("fetch-place").value) return;
  byId("fetch-place").value = `${square.latitude}, ${square.longitude}`;
  byId("fetch-width").value = square.width_m;
});

// A file that is dropped beside the field would otherwise take the place of the page.
const hasFiles = (event) => event.dataTransfer?.types.includes("Files");
addEventListener("dragover", (event) => {
  if (!hasFiles(event)) return;
  event.preventDefault();
  byId("drop").classList.add("over");
});
addEventListener("dragleave", () => byId("drop").classList.remove("over"));
addEventListener("drop", (event) => {
  if (!hasFiles(event)) return;
  event.preventDefault();
  byId("drop").classList.remove("over");
  if (byId("setup").hidden) return say("notice", "To add a map, press “Site and maps” first.", "info");
  upload([...event.dataTransfer.files]);
});
for (const name of ["online", "offline"]) addEventListener(name, () => change({}));
