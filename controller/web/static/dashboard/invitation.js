// The installers' link, as a QR code.

import { get, post } from "../shared/api.js";
import { byId, element, say } from "../shared/dom.js";
import { onPress } from "./state.js";

const choice = byId("invitation-links");
let links = [];

async function load() {
  ({ links } = await get("/invitation"));
  choice.replaceChildren(...links.map((link) => element("option", {}, addressOf(link))));
  byId("invitation-choice").hidden = links.length < 2;
  showChosen();
}

function addressOf(link) {
  const { host } = new URL(link.url);
  return link.interface ? `${host} (${link.interface})` : host;
}

function showChosen() {
  const { url, qr } = links[choice.selectedIndex];
  byId("invitation-qr").src = qr;
  say("invitation-url", url);
}

choice.addEventListener("change", showChosen);
onPress("invite", async () => {
  await load();
  byId("invitation").showModal();
});
onPress("invitation-close", () => byId("invitation").close());
onPress("invitation-renew", async () => {
  if (!confirm("Every phone will have to scan the new code. What they have not sent is kept.")) return;
  await post("/tokens/installer/renew");
  await load();
});
