import sqlite3

from support.running import plan_of, simulated

from xiveto.plan.index import Index
from xiveto.plan.saving import save_plan


def test_a_plan_is_stored_by_an_sqlite_that_cannot_serialize(monkeypatch, tmp_path):
    class Older(sqlite3.Connection):
        serialize = None

    connect = sqlite3.connect
    monkeypatch.setattr(
        sqlite3, "connect", lambda *given, **options: connect(*given, factory=Older, **options)
    )
    (folder := tmp_path / "a ?#%20 b").mkdir()
    monkeypatch.chdir(folder)
    plan = plan_of(simulated(60))
    stored = save_plan(plan)
    assert Index(stored).job(plan.tables).inputs() == plan.jobs.by_path[plan.tables].job.inputs()
    assert list(stored.parent.iterdir()) == [stored]
