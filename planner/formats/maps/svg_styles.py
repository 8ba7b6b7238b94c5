"""The style of an SVG element, from its attributes and the file's style sheets."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from planner.formats.maps.xml_tree import Element

STYLES = ("fill", "stroke", "color", "display", "visibility", "opacity", "fill-opacity", "stroke-opacity")
COMMENT = re.compile(r"/\*.*?(\*/|\Z)", re.DOTALL)  # one that is never closed runs to the end
VARIABLE = re.compile(r"var\(\s*(--[\w-]+)\s*(?:,(.*))?\)")
COMPOUND = re.compile(r"(?:\*|[\w-]++)?(?:[.#][\w-]++|:root)*+")
MARK = re.compile(r"[.#:]?[\w-]+")
PASSING_STATE = re.compile(r":(hover|focus|active)")
ANY, CHILD = "*", ">"

Style = dict[str, str]
Marks = frozenset[str]  # what a selector can ask of one element, such as "rect", ".room" and "#hall"
Lineage = tuple[Marks, ...]  # from the root down to an element


@dataclass(frozen=True)
class Step:
    marks: Marks
    is_child: bool  # of the step before, and not just somewhere below it


@dataclass(frozen=True)
class Rule:
    steps: tuple[Step, ...]
    style: Style
    number: int

    @property
    def rank(self) -> tuple[int, ...]:
        """CSS specificity: ids, then classes, then tags. Of two equals, the later rule wins."""
        signs = [mark[0] for step in self.steps for mark in step.marks]
        return signs.count("#"), signs.count(".") + signs.count(":"), len(signs), self.number

    def matches(self, lineage: Lineage) -> bool:
        depths = [-1]  # at which the steps so far can end
        for step in self.steps:
            below = [depth + 1 for depth in depths] if step.is_child else range(depths[0] + 1, len(lineage))
            depths = [depth for depth in below if depth < len(lineage) and step.marks <= lineage[depth]]
            if not depths:
                return False
        return depths[-1] == len(lineage) - 1


class StyleSheet:
    """Selectors of tags, classes and ids, also nested. `skipped` lists the others."""

    def __init__(self, text: str) -> None:
        self.skipped: list[str] = []
        self._rules: dict[str, list[Rule]] = defaultdict(list)  # by one mark that each asks for
        self._marks: set[str] = set()
        self._styles: dict[Lineage, Style] = {}

        for number, (selector, style) in enumerate(_rules_in(text)):
            if steps := _steps_of(selector):
                marks = [mark for step in steps for mark in step.marks]
                rarest = min(marks, default=ANY)  # ids sort before classes, and those before tags
                self._rules[rarest].append(Rule(steps, style, number))
                self._marks.update(marks)
            elif not PASSING_STATE.search(selector):
                self.skipped.append(selector)

    def lineage_of(self, element: Element, outer: Lineage) -> Lineage:
        """Only marks that the sheet asks for are kept, so that most elements share their lineage."""
        marks = {element.tag, f"#{element.attributes.get('id', '')}"}
        marks.update(f".{name}" for name in element.attributes.get("class", "").split())
        if not outer:
            marks.add(":root")
        return (*outer, frozenset(marks & self._marks))

    def own_style(self, element: Element, lineage: Lineage) -> Style:
        """Without what it inherits."""
        attributes = element.attributes
        presented = {key: attributes[key].strip().lower() for key in STYLES if key in attributes}
        return presented | self._style_at(lineage) | _declarations(attributes.get("style", ""))

    def _style_at(self, lineage: Lineage) -> Style:
        if lineage not in self._styles:
            rules = [rule for mark in {ANY}.union(*lineage) for rule in self._rules.get(mark, ())]
            style = self._styles[lineage] = {}
            for rule in sorted(rules, key=lambda each: each.rank):
                if rule.matches(lineage):
                    style |= rule.style
        return self._styles[lineage]


def with_inherited(own: Style, outer: Style) -> Style:
    style = outer | own
    for key, value in own.items():
        if value == "inherit":
            style[key] = outer.get(key, "")
        elif variable := VARIABLE.fullmatch(value):
            name, fallback = variable.groups()
            style[key] = style.get(name, fallback or value).strip()
    return style


def _rules_in(text: str) -> Iterator[tuple[str, Style]]:
    """Rules inside a condition, such as `@media print`, are left out."""
    depth, selectors, before = 0, "", ""
    for piece in re.split(r"([{}])", COMMENT.sub("", text)):
        if piece == "{":
            selectors = before.rpartition(";")[2] if depth == 0 else ""  # an @import ends with a semicolon
            depth += 1
        elif piece == "}":
            depth = max(0, depth - 1)
            if style := _declarations(before):
                yield from ((each.strip(), style) for each in selectors.split(",") if each.strip())
            selectors = ""
        before = piece


def _steps_of(selector: str) -> tuple[Step, ...]:
    """Empty for a selector of another kind."""
    steps = []
    before = ""
    for word in selector.replace(CHILD, f" {CHILD} ").split():
        if word != CHILD:
            if not COMPOUND.fullmatch(word):
                return ()
            steps.append(Step(frozenset(MARK.findall(word)), is_child=before == CHILD))
        before = word
    return tuple(steps)


def _declarations(text: str) -> Style:
    style = {}
    for declaration in COMMENT.sub("", text).lower().split(";"):
        key, _, value = (part.strip() for part in declaration.partition(":"))
        if key in STYLES or key.startswith("--"):
            style[key] = value.partition("!")[0].strip()
    return style
