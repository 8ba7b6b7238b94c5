// One node's camera: a picture on request, and its masks.

import { call, post } from "../shared/api.js";
import { ago, byId, element, fill, say } from "../shared/dom.js";
import { attempt, change, onPress, state } from "./state.js";

const nodePath = () => `/nodes/${encodeURIComponent(state.selected)}`;

export function renderCamera() {
  const camera = state.history?.camera;
  byId("camera").hidden = !camera;
  if (!camera) return;

  renderPicture(camera.picture);
  fill("masks", camera.masks.map(maskLine));
  const heading = camera.heading_deg;
  say(
    "camera-zero",
    heading === null
      ? "Masks run clockwise, in the bearings under its picture. The walk test will show where its zero faces."
      : `Masks run clockwise, in the bearings under its picture. Its zero faces ${Math.round(heading) % 360}°.`,
  );
}

function renderPicture(picture) {
  const words = {
    waiting: () => "Asked. It comes with the next report while the camera is awake. Older agents send none.",
    failed: () => `No picture: ${picture.problem}`,
    here: () => `Came ${ago(state.status.now_s - picture.received_s)}.`,
  };
  say("picture-state", picture && words[picture.state](), picture?.state === "failed" ? "warn" : "info");

  const source = picture?.state === "here" && `/api/v1/pictures/${picture.request}`;
  const link = byId("picture");
  if (link.getAttribute("href") === source) return;
  link.hidden = !source;
  if (!source) return link.removeAttribute("href");
  link.setAttribute("href", source);
  link.replaceChildren(element("img", { src: source, alt: "What the camera sees, with its bearings" }));
}

function maskLine([from, to]) {
  const others = () => state.history.camera.masks.filter(([start, end]) => start !== from || end !== to);
  const remove = element("button", { onclick: () => attempt(() => setMasks(others())) }, "Unmask");
  return element("li", { className: "row" }, element("div", {}, `Masked from ${from}° to ${to}°`), remove);
}

async function setMasks(masks) {
  const { node, ...camera } = await call("PUT", `${nodePath()}/masks`, { masks });
  if (state.history?.node === node) change({ history: { ...state.history, camera } });
  say("notice", "Masked ground does not count as covered. Verify again to see what is.", "info");
}

onPress("ask-picture", () => post(`${nodePath()}/picture`));

onPress("add-mask", async () => {
  const fields = [byId("mask-from"), byId("mask-to")];
  if (!fields.every((field) => field.reportValidity())) return;
  await setMasks([...state.history.camera.masks, fields.map((field) => field.valueAsNumber)]);
  for (const field of fields) field.value = "";
});
