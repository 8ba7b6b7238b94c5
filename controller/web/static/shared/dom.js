// Whatever users wrote goes into the page as text, never as markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, { tone, ...properties } = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  if (tone) made.dataset.tone = tone;
  made.append(...children.filter(Boolean));
  return made;
}

/** Set an element's text and tone, hiding it where there is no text. Unchanged text is not read out again. */
export function say(id, text, tone) {
  const target = byId(id);
  if (target.textContent !== (text || "")) target.textContent = text || "";
  target.hidden = !text;
  if (tone) target.dataset.tone = tone;
}

/** Replace an element's children only if they differ, so that polling steals neither focus nor a tap. */
export function fill(id, children) {
  const target = byId(id);
  const same = (child, index) => child.isEqualNode(target.children[index]);
  if (children.length !== target.children.length || !children.every(same))
    target.replaceChildren(...children);
}

/** The controller's sentences put commands between backticks. */
export const withCommands = (text) =>
  text.split("`").map((part, index) => (index % 2 ? element("code", {}, part) : part));

/** Fill a list with [tone, text] pairs. */
export const fillWithLines = (id, lines) =>
  fill(
    id,
    lines.map(([tone, text]) => element("li", { tone }, ...withCommands(text))),
  );

export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

export function someOf(names, limit = 4) {
  const rest = names.length > limit ? ` and ${names.length - limit} more` : "";
  return names.slice(0, limit).join(", ") + rest;
}

export function ago(seconds) {
  if (seconds < 90) return `${Math.max(0, Math.round(seconds))} s ago`;
  if (seconds < 5400) return `${Math.round(seconds / 60)} min ago`;
  if (seconds < 172_800) return `${Math.round(seconds / 3600)} h ago`;
  return `${Math.round(seconds / 86_400)} days ago`;
}
