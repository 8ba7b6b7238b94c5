// A note or a photo about a node.

import { byId, say } from "../shared/dom.js";
import { shrunk } from "./photos.js";
import { onTap, screen, show, toast } from "./screens.js";
import { act, keepFor, session } from "./session.js";

const preview = byId("note-preview");
let stop, cameFrom;

screen("note", {
  enter(about, from) {
    [stop, cameFrom] = [about, from];
    say("note-title", `About ${stop.node}`);
    const { text = "", photo } = session.notes[stop.key] ?? {};
    byId("note-text").value = text;
    byId("note-photo").value = "";
    preview.hidden = !photo;
    if (photo) preview.src = photo;
  },
});

/** As it is typed, so that neither Back nor a reload loses it. */
function keepDraft() {
  const [text, photo] = [byId("note-text").value, preview.hidden ? undefined : preview.src];
  keepFor("notes", stop.key, text || photo ? { text, photo } : null);
}

byId("note-text").addEventListener("input", keepDraft);

byId("note-photo").addEventListener("change", async ({ target: { files } }) => {
  if (!files.length) return;
  try {
    preview.src = (await shrunk(files[0])).toDataURL("image/jpeg", 0.7);
    preview.hidden = false;
    keepDraft();
  } catch {
    toast("That file is not a picture that this phone can read.", "bad");
  }
});

onTap("note-back", () => {
  show(cameFrom);
  if (session.notes[stop.key])
    toast(`The note on ${stop.node} is not saved yet. It is kept for you to finish.`, "warn");
});
onTap("note-save", async () => {
  const text = byId("note-text").value.trim();
  const photo = preview.hidden ? undefined : preview.src.split(",")[1];
  if (!text && !photo) return toast("Write a note, or take a photo.", "warn");

  await act(stop, `${photo ? "Photo" : "Note"} of ${stop.node}`, {
    kind: "note",
    node: stop.node,
    text,
    photo,
  });
  await keepFor("notes", stop.key, null);
  show(cameFrom);
  toast("Saved.", "good");
});
