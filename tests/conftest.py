import os

from hypothesis import HealthCheck, settings

from tests import forked

LONGEST_FIRST = [
    "tests/meshproof/test_installed.py",
    "tests/meshproof/testbed/",
    "tests/platforms/",
    "tests/hardening/",
    "tests/meshproof/remote/",
]

# As the commands do, before numpy loads. Threads that spin for a busy core can double a test's cost.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
forked.allow()

pytest_plugins = ["tests.controller.accepted_site", "tests.controller.long_field"]

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """A long file that came last would keep one core busy while the other stood idle."""

    def rank(item):
        return [*map(item.nodeid.startswith, LONGEST_FIRST), True].index(True)

    items.sort(key=rank)
