"""Colours, and text that is safe to draw. Shape, hatching or dashes always say the same as the colour."""

from typing import Any

MAX_LABEL_CHARACTERS = 24

INK = "#1f2933"
MUTED = "#616e7c"
PAPER = "#ffffff"
GROUND = "#f6f4ec"
BUILDING = "#8792a2"
BUILDING_EDGE = "#4a5568"
WATER = "#bfe0f2"
WATER_EDGE = "#5a9fc7"
WOOD = "#cfe0c3"
PITCH, PITCH_EDGE = "#e6efd5", "#b4c79a"
ROAD = "#dcdad5"
PATH = "#cbbfa8"
FENCE = "#8c8577"
CONTOUR = "#a08a68"
FILLED = "#b9c0c9"

# From Okabe and Ito's palette, which stays distinct with every common kind of colour blindness.
BLUE = "#0072b2"
GREEN = "#009e73"
ORANGE = "#e69f00"
RED = "#d55e00"
PURPLE = "#cc79a7"

# From the bottom of the picture to the top.
Z_GROUND, Z_VIEWS, Z_ZONES, Z_SOLIDS, Z_UNCOVERED, Z_LINKS, Z_NODES, Z_LABELS = range(1, 9)
Z_SCENERY = Z_GROUND + 0.25

LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}  # for every text that a user wrote


def printable(text: str, limit: int = MAX_LABEL_CHARACTERS) -> str:
    """One line of at most `limit` characters, with nothing that an SVG file cannot hold."""
    line = "".join(character if character.isprintable() else " " for character in text)
    return line if len(line) <= limit else line[: limit - 1] + "…"
