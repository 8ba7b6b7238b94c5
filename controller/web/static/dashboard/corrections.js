// Joining this tab's corrections with those that were saved meanwhile, from another.

const LISTS = ["erased", "obstacles", "walls", "no_place", "nodes", "retired"];
const SINGLES = { area: "the area", gateway: "the gateway", scale: "the scale" };

/** To a tenth of a millimetre, since a save converts the coordinates there and back. */
const textOf = (value) =>
  JSON.stringify(value, (_, each) => (typeof each === "number" ? Math.round(each * 1e4) : each));
export const same = (one, other) => textOf(one) === textOf(other);

/** In the metres of a site whose scale is `factor` times as large. */
function stretched(corrections, factor) {
  const copy = JSON.stringify(corrections, (key, each) =>
    typeof each === "number" && !["scale", "format"].includes(key) ? each * factor : each,
  );
  return JSON.parse(copy);
}

/**
 * A three-way merge: what `ours` and `theirs` have each changed of `base`.
 * `contested` names what both have changed, of which ours is taken.
 */
export function merged(base, ours, theirs) {
  [base, ours] = [base, ours].map((each) => stretched(each, theirs.scale / base.scale));
  const corrections = { ...theirs };
  const contested = [];

  for (const key of LISTS) {
    const [before, kept, saved] = [base, ours, theirs].map((each) => new Set(each[key].map(textOf)));
    const notDeleted = theirs[key].filter((item) => kept.has(textOf(item)) || !before.has(textOf(item)));
    const added = ours[key].filter((item) => !before.has(textOf(item)) && !saved.has(textOf(item)));
    corrections[key] = [...notDeleted, ...added];
  }
  const ids = corrections.nodes.map((node) => node.id);
  contested.push(...ids.filter((id, index) => ids.indexOf(id) !== index));

  for (const [key, name] of Object.entries(SINGLES)) {
    if (same(ours[key], base[key])) continue;
    if (!same(theirs[key], base[key]) && !same(theirs[key], ours[key])) contested.push(name);
    corrections[key] = ours[key];
  }
  return { corrections, contested };
}
