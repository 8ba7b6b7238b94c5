from hypothesis import HealthCheck, settings

from tests import forked

forked.allow()

pytest_plugins = ["tests.controller.accepted_site"]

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
    """The clean install takes longest, so it goes first and the rest runs beside it."""
    items.sort(key=lambda item: item.path.name != "test_installed.py")
