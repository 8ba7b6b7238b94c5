// Named surveys and runs: starting one, following it, and those that the record has.

import { post } from "../shared/api.js";
import { byId, counted, element, fill, say, someOf } from "../shared/dom.js";
import { moment } from "./revisions.js";
import { attempt, onPress, state } from "./state.js";

const ROWS = 40;
const ENDINGS = {
  completed: ["good", "completed"],
  incomplete: ["warn", "incomplete"],
  stopped: ["info", "stopped early"],
  replaced: ["warn", "cut short by a new plan"],
  interrupted: ["warn", "interrupted"],
};

const underWay = () => state.runs.find((run) => run.stage);

export function renderRuns() {
  const current = underWay();
  byId("run-form").hidden = Boolean(current);
  byId("run-current").hidden = !current;
  for (const mode of ["survey", "run"]) byId(`mode-${mode}`).disabled = Boolean(current);
  if (current) renderCurrent(current);

  const ended = state.runs.filter((run) => run.ending).reverse();
  fill("runs", ended.slice(0, ROWS).map(runRow));
  byId("runs").hidden = !ended.length;
  say("runs-more", ended.length > ROWS && `And ${ended.length - ROWS} earlier ones.`);
}

function renderCurrent({ name, mode, stage, start_s, planned_end_s, not_heard }) {
  const nowS = state.status.now_s;
  const missed = not_heard.length ? ` Not heard: ${someOf(not_heard)}.` : "";
  const texts = {
    waiting: `starts in ${length(start_s - nowS)}.`,
    measuring: `has ${length(planned_end_s - nowS)} to go.${missed}`,
    collecting: `waits for the last reports.${missed}`,
  };
  say("run-state", `The ${mode} ${name} ${texts[stage]}`);
  Object.assign(byId("run-progress"), { max: planned_end_s - start_s, value: nowS - start_s });
}

function runRow({ name, mode, start_s, end_s, ending, settings, versions, problems }) {
  const [tone, outcome] = ENDINGS[ending];
  const power = (settings.tx_dbm ?? null) === null ? "" : ` at ${settings.tx_dbm} dBm`;
  const agents = [...new Set(Object.values(versions).map((version) => version ?? "not reported"))];
  const faults = Object.entries(problems).map(([device, said]) => `${device}: ${said.join(" ")}`);
  const lines = [
    `${moment(start_s)}: ${length(end_s - start_s)} of ${mode}${power}`,
    `${counted(Object.keys(versions).length, "Pi")}, with agent ${someOf(agents)}`,
    ...faults.slice(0, 3),
    faults.length > 3 && `And ${counted(faults.length - 3, "more Pi")}.`,
  ];
  const title = element("strong", {}, `${name}, ${outcome}`);
  return element("li", { tone }, title, ...lines.map((line) => line && element("p", {}, line)));
}

function length(seconds) {
  if (seconds < 120) return `${Math.max(0, Math.round(seconds))} s`;
  return seconds < 7200 ? `${Math.round(seconds / 60)} min` : `${(seconds / 3600).toFixed(1)} h`;
}

async function start() {
  const [name, mode, minutes, power] = ["name", "mode", "minutes", "power"].map((id) => byId(`run-${id}`));
  await post("/runs", {
    name: name.value.trim(),
    mode: mode.value,
    duration_s: 60 * minutes.valueAsNumber,
    tx_dbm: power.disabled || power.value === "" ? null : power.valueAsNumber,
  });
  name.value = "";
}

byId("run-form").addEventListener("submit", async (event) => {
  event.preventDefault();
  byId("run-start").disabled = true;
  await attempt(start).finally(() => (byId("run-start").disabled = false));
  if (!byId("notice").hidden) byId("notice").scrollIntoView({ block: "nearest" });
});
byId("run-mode").addEventListener("change", ({ target }) => (byId("run-power").disabled = target.value === "run"));

onPress("run-stop", () => {
  const name = underWay()?.name;
  if (name && confirm(`Stop ${name}? It keeps what it has measured.`))
    return post(`/runs/${encodeURIComponent(name)}/stop`);
});
