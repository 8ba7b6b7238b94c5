// Adding, moving or retiring one node. Each is previewed, like any plan.

import { byId, element, fill, say } from "../shared/dom.js";
import { chosenMount, offerMounts } from "../shared/mounts.js";
import { BY_KEYBOARD } from "./crosshair.js";
import { follow, mayDropPreview } from "./jobs.js";
import { map } from "./map.js";
import { fromLatLng } from "./sheet.js";
import { attempt, change, onPress, state } from "./state.js";

const CLICK_PX = 3;

export function renderPlacing() {
  const { placing, site } = state;
  byId("placing").hidden = !placing;
  byId("map").classList.toggle("placing", Boolean(placing));
  if (!placing) return;

  say("placing-hint", `Click the map where ${placing.node ?? "the new node"} is to stand. ${BY_KEYBOARD}`);
  byId("placing-device-field").hidden = placing.action !== "add" || site.devices.length < 2;
  offerMounts("placing-mount", site);
  fill(
    "placing-device",
    site.devices.map((name) => element("option", { value: name }, name)),
  );
}

function awaitClick(placing) {
  if (!mayDropPreview()) return;
  change({ placing });
  byId("side").scrollTo(0, 0);
}

map.on("click", ({ latlng }) => {
  if (!state.placing) return;
  const [x_m, y_m] = fromLatLng(latlng);
  const position = { x_m, y_m, accuracy_m: CLICK_PX / 2 ** map.getZoom(), source: "tap" };
  const device = byId("placing-device-field").hidden ? undefined : byId("placing-device").value;
  const request = { ...state.placing, position, device, mount: chosenMount("placing-mount") };
  change({ placing: null, selected: null });
  attempt(() => follow("/changes", request));
});

onPress("add-node", () => awaitClick({ action: "add" }));
onPress("node-move", () => awaitClick({ action: "move", node: state.selected }));
onPress("placing-cancel", () => change({ placing: null }));
onPress("node-retire", async () => {
  const node = state.selected;
  if (!mayDropPreview()) return;
  change({ selected: null });
  await follow("/changes", { action: "retire", node });
});
