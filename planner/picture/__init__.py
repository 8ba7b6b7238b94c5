"""Pictures of a site and its plan. It uses no solver.

Start at `pictures.py`. The layers in `ground.py`, `scenery.py`, `relief.py` and `network.py` draw on any
matplotlib axes. The charts of a link's profile and of a trade-off are in `charts.py`.
"""

from planner.picture.pictures import draw_plan, draw_site, plan_figure, site_figure

__all__ = ["draw_plan", "draw_site", "plan_figure", "site_figure"]
