"""A picture of the people whom the controller located in the demo."""

from collections import defaultdict

import shapely
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba

from meshproof.testbed.watch import WATCH_S, Seen
from planner.core.wording import counted
from planner.model.plan import Plan
from planner.model.site import Site
from planner.picture import ground, network, style
from planner.picture.scenery import draw_names
from planner.picture.shapes import Legend, Look, fill, mark, stroke
from planner.picture.sheet import Sheet, rendered

ON_TOP = style.Z_LABELS + 1
ZONE: Look = {"facecolor": to_rgba(style.ORANGE, 0.25), "edgecolor": style.ORANGE, "zorder": style.Z_ZONES}
PERSON: Look = {"marker": "o", "markersize": 9, "mfc": style.PURPLE, "mec": style.INK, "zorder": ON_TOP}
ALERT: Look = {"marker": "X", "markersize": 12, "mfc": style.RED, "mec": style.PAPER, "zorder": ON_TOP}


def people_png(site: Site, plan: Plan, seen: Seen) -> bytes:
    facts = f"Simulated · people located in {WATCH_S:g} s · {counted(len(seen.alerts), 'alert')}"
    sheet = Sheet(site.name, facts)
    axes, metres_per_inch = sheet.add_map(ground.bounds_of(site, plan.nodes))
    ground.set_up_map(axes, site, plan.nodes)
    draw_names(axes, site, metres_per_inch)
    sheet.add_legend(
        [
            *_draw_people(axes, seen),
            *fill(axes, seen.zone, "watched zone", **ZONE),
            *mark(axes, [(each["x_m"], each["y_m"]) for each in seen.alerts], "alert", 9, **ALERT),
            *network.draw_nodes(axes, site, plan.nodes),
            *ground.draw_ground(axes, site),
        ]
    )
    sheet.finish()
    return rendered(sheet.figure, "png")


def _draw_people(axes: Axes, seen: Seen) -> Legend:
    tracks = defaultdict(list)
    for frame in seen.frames:
        for person in frame["people"]:
            tracks[person["number"]].append((person["x_m"], person["y_m"]))

    trails = [shapely.LineString(places) for places in tracks.values() if len(places) > 1]
    return [
        *mark(axes, [places[-1] for places in tracks.values()], "where a track ends", 8, **PERSON),
        *stroke(axes, trails, "a person's track", style.PURPLE, linewidth=2.2, zorder=style.Z_LABELS),
    ]
