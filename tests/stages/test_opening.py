"""A box that is open until a time shows nothing later."""

import pandas as pd
import pytest
from support.making import START
from support.running import MAPS, plan_of, run_here, simulated, table, triggered

import xiveto
from xiveto.cli import main

pytestmark = pytest.mark.xdist_group("tracks")
CHIRP = {"model": "linear-chirp", "f_start": 60, "f_end": 62, "duration": 100}
UNTIL = START + 330


def search(kind, zero_lag, *times, seconds=640, **sections):
    signals = {
        f"i{n}": {"waveform": CHIRP, "ra": 24.6, "dec": 39.5, "distance": 30, "time": time}
        for n, time in enumerate(times)
    }
    lags = {"count": 4, "gaussian": False, "zero_lag": zero_lag}
    data = {"noise": "aligo", "sample_rate": 512}
    return simulated(seconds, maps={"m": MAPS[kind]}, lags=lags, data=data, injections=signals, **sections)


@pytest.mark.parametrize("kind", MAPS)
def test_a_loud_signal_just_after_it_is_not_seen(kind, capsys):
    results = run_here(search(kind, {"until": UNTIL}, START + 100, UNTIL + 1), report=kind == "tracks")
    found = table(results, "candidates", flag="none")
    assert START + 100 <= found.time[0] <= START + 200
    assert found.end.max() <= UNTIL
    assert not ((found.end > UNTIL - 40) & (found.snr > 6) & (found.f_low < 63) & (found.f_high > 59)).any()
    assert not (table(results, "flagged").start > UNTIL).any()
    livetime = table(results, "livetime", flag="none").set_index("noise").seconds
    assert 320 < livetime.zerolag < 330
    assert livetime.timeshift > 4 * 620
    assert main(["show", "--time", str(UNTIL + 50)]) == 1
    assert "the box is closed at" in capsys.readouterr().err
    with pytest.raises(xiveto.InputError, match="the box is closed"):
        xiveto.load(results).maps(UNTIL - 20, UNTIL + 20)
    everything = table(run_here(search(kind, True, START + 100, UNTIL + 1)), "candidates", flag="none")
    assert ((everything.start > UNTIL - 40) & (everything.snr > 6)).any()


@pytest.mark.parametrize("kind", ["density", "tracks"])
def test_a_later_time_searches_only_the_chunks_that_it_touches(kind):
    def jobs(until):
        config = search(kind, {"until": START + until}, seconds=40_000, batch={"chunk": 2400})
        return plan_of(config).jobs.by_path

    before = jobs(20_000)
    new = [job for path, (job, _, _) in jobs(25_000).items() if path not in before]
    searches = [job for job in new if job.stage in ("tracks", "flag")]
    assert {job.stage for job in new} <= {"tracks", "flag", "cluster", "gather", "rank", "tables", "report"}
    assert all(job.noises == ("zerolag",) and START + 16_000 < job.gps < START + 25_000 for job in searches)
    assert len(searches) >= 3


def test_a_trigger_opens_whole_or_not_at_all():
    triggers = {name: {"time": START + t, "ra": 24.6, "dec": 39.5} for name, t in (("a", 200), ("b", 900))}
    config = triggered(triggers, lags={"count": 20, "gaussian": False, "zero_lag": {"until": START + 910}})
    results = run_here(config, report=True)
    rows = table(results, "triggers", flag="xi").set_index("trigger")
    assert rows.seconds_searched.to_dict() == {"a": 30, "b": 0}
    assert pd.isna(rows.snr.b)
    assert "round 1 of 2 triggers" in (results / "summary.txt").read_text("utf-8")


@pytest.mark.parametrize(
    ("zero_lag", "message"),
    [({"until": "2001-01-01"}, "it opens nothing, as the first data start at 2005"), ({"till": 3}, "{until")],
)
def test_a_bad_opening_is_refused(zero_lag, message):
    with pytest.raises(xiveto.InputError, match=message):
        plan_of(search("density", zero_lag))
