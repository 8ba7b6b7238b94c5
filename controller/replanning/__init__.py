"""The next plan revision, round the nodes that stand, and the work order that leads to it.

Start at `revision.py`; `diagnosis.py` turns failed checks into what the planner must allow for, and
`spares.py` counts the Pis. `changes.py` and `nearby.py` change one node, at a person's word.
"""

from controller.replanning.revision import replan
from controller.replanning.work_order import describe

__all__ = ["describe", "replan"]
