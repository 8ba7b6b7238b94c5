import pytest

from controller.store import Store
from planner.core.errors import InputError


def test_a_run_outlasts_a_restart_and_ends_once(tmp_path):
    with Store(tmp_path) as store:
        store.runs.begin("low", "survey", 1, 100.0, {"tx_dbm": 5}, {"pi-1": "0.1.0"})
    with Store(tmp_path) as store:
        assert [run.name for run in store.runs.unfinished()] == ["low"]
        store.runs.finish("low", 400.0, "completed", {"pi-2": None})
        run = store.runs.finish("low", 900.0, "stopped")

        assert (run.end_s, run.ending, run.settings) == (400.0, "completed", {"tx_dbm": 5})
        assert run.versions == {"pi-1": "0.1.0", "pi-2": None}
        assert (store.runs.all(), store.runs.unfinished()) == ([run], [])


def test_a_wrong_name_is_explained(tmp_path):
    with Store(tmp_path) as store:
        with pytest.raises(InputError, match="nor any other"):
            store.runs.get("low")
        store.runs.begin("low", "survey", 1, 100.0, {}, {})

        with pytest.raises(InputError, match=r"did you mean .low"):
            store.runs.get("lwo")
        for name, said in (("low", "already"), ("../x", "cannot name"), ("", "cannot name")):
            with pytest.raises(InputError, match=said):
                store.runs.begin(name, "run", 1, 200.0, {}, {})
