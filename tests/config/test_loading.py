import re

import pytest
from support.making import START
from support.running import ROOT, plan_of, simulated, write_config

from xiveto.config import Config, load_config
from xiveto.errors import InputError

CLEAN = """\
detectors: [H1, L1]
data:
  source: simulated
  start: 1126259462
  end: 1126260000
maps:
  m: {segment: 1, band: [100, 250]}
directions:
  170817: {ra: 187.5, dec: -0.5}
flags:
  xi: {fraction: 0.027}
"""


def load(content, tmp_path):
    (tmp_path / "c.yaml").write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_config([tmp_path / "c.yaml"])


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        ("# Zürich\n" + CLEAN).encode("cp1252"),
        CLEAN.replace("\n", "\r\n\r\n"),
        CLEAN.replace("  ", "\t"),
        CLEAN.replace("H1, L1", "h1, l1"),
        CLEAN.replace("0.027", "27e-3").replace("1126260000", "1.12626e9"),
        CLEAN.replace("1126259462", "2015-09-14 09:50:45"),
        CLEAN.replace("1126259462", "2015-09-14T11:50:45+02:00"),
        CLEAN.replace("187.5", "12:30:00").replace("-0.5", "-00:30:00"),
        CLEAN.replace("187.5", "12h30m").replace("-0.5", "-0d30m00s"),
        CLEAN.replace("187.5", "187.5 deg").replace("[100,", "[0100,"),
        CLEAN.replace("m: {segment: 1,", "m: {<<: {segment: 4}, segment: 1,"),
        "---\n" + CLEAN + "safety:\n# adi: {}\n",
        CLEAN.partition("flags")[0],
    ],
)
def test_configs_as_people_write_them(tmp_path, content):
    assert load(content, tmp_path).model_dump() == load(CLEAN, tmp_path).model_dump()


BOMB = "a: &a [1, 1, 1, 1, 1, 1, 1, 1, 1]\n" + "".join(
    f"{new}: &{new} [{', '.join([f'*{old}'] * 9)}]\n"
    for old, new in zip("abcdefghi", "bcdefghij", strict=True)
)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (CLEAN + "maps: {}\n", "line 12: the key maps is given twice"),
        (CLEAN.replace("  end", "\tend"), "line 5: .*indent with spaces"),
        (CLEAN + "x: [1\n", "line 13"),
        (CLEAN.replace("170817", "Zürich").encode("cp1252"), "line 9: not UTF-8"),
        ("", "expected one mapping"),
        ("a: " + "[" * 5000 + "]" * 5000, "nest.* 20"),
        ("a: " + "[" * 21 + "]" * 21, "nested more than 20"),
        (BOMB, "more than 200000 values"),
        ("a: &a [*a]", "is no anchor"),
        ("#" * 2**21, "over 1048576 bytes"),
    ],
    ids=range(10),
)
def test_bad_yaml_names_the_line(tmp_path, content, words):
    with pytest.raises(InputError, match=words):
        load(content, tmp_path)


def a_map(**keys):
    return {"maps": {"m": {"band": [100, 250], **keys}}}


def a_study(**keys):
    return {"safety": {"s": {"waveform": "adi", "distances": [5], **keys}}}


@pytest.mark.parametrize(
    ("sections", "line"),
    [
        ({"lag": {}}, "lag: unknown key; did you mean lags?"),
        (a_map(segmnet=1), "maps.m.segmnet: unknown key; did you mean segment?"),
        ({"flags": {"xi": {"zzz": 1}}}, "flags.xi.zzz: unknown key; use method, fraction"),
        ({"flags": {"f": {"method": "chi"}}}, "flags.f.method: chi is unknown; use one of xi, coherent"),
        ({"flags": {"none": {"method": "xi"}}}, "flags.none: this name stands for no flag"),
        ({"flags": {"xi": {"fraction": 2.7}}}, "flags.xi.fraction: should be less than or equal to 1"),
        (
            a_map(band=[100, 600]),
            "maps.m.band: 600 Hz is above the Nyquist frequency, 512 Hz, of data.sample_rate; lower",
        ),
        (a_map(band=[250, 100]), "maps.m.band: 100 is not above 250"),
        (a_map(band=[100]), "maps.m.band: needs two values"),
        (a_map(duration=12.3), "maps.m.duration: must be a multiple of half a segment"),
        (a_map(segment=True), "maps.m.segment: should be from 0.01 to 4096 seconds, a list of such, or auto"),
        (a_map(segment=100), "maps.m.segment: no coincident stretch has the 902 s"),
        (a_map(notches=[59, 61]), "maps.m.notches: write [[59, 61]] for one band"),
        (a_map(notches=[[1, 999]]), "maps.m.band: holds no pixel outside the notches"),
        (a_map(notches="nowhere.txt"), "maps.m.notches: there is no file nowhere.txt"),
        ({"data": {"end": START}}, "data.end: the time range is empty; make it later"),
        ({"data": {"start": "yesterday"}}, "data.start: 'yesterday' is no GPS time"),
        ({"data": {"noise": "best"}}, "data.noise: best is no design curve"),
        ({"data": {"segments": [1e9, 1.1e9]}}, "data: H1 has no usable time"),
        ({"detectors": ["H1", "h1"]}, "detectors: a detector is listed twice"),
        ({"directions": {"d": {"ra": 1}}}, "directions.d.dec: is missing"),
        (
            {"directions": {"d": {"ra": 1, "dec": 1, "radius": 170, "tolerance": 0.999999}}},
            "directions.d.radius: the cone needs",
        ),
        ({"lags": {"minimum": 1}}, "lags.minimum: must exceed a segment plus the light travel time"),
        ({"clustering": {"density": {"aspect": 30}}}, "clustering.density: radius × aspect"),
        ({"on_source": [1e9, 1.1e9]}, "on_source: the window holds no coincident data"),
        (a_study(waveform={"model": "adi", "spin": 1}), "safety.s.waveform.spin: should be less than 1"),
        (a_study(distances=[5, 0]), "safety.s.distances: should be greater than 0"),
        (a_study(map="x"), "safety.s.map: x is not among the choices; use one of: m"),
        (
            a_study(waveform={"model": "monochromatic", "frequency": 400}),
            "safety.s.waveform: the signal lies outside 100–250 Hz",
        ),
        (
            a_study(waveform={"model": "adi", "epsilon": 0.02}),
            "safety.s.waveform: the signal lasts 943.5 s, longer than",
        ),
        (
            a_study(waveform={"model": "adi", "epsilon": 1e-5}),
            "safety.s.waveform: the signal lasts 3.774e+09 s, over the limit",
        ),
        (
            {"injections": {"i": {"waveform": "adi", "ra": 1, "dec": 1, "distance": 5, "time": 1e9}}},
            "injections.i.time: there is no coincident data then",
        ),
        (
            a_study() | {"tuning": {"t": {"flag": "xi", "safety": "s", "scan": {"ration": [2]}}}},
            "tuning.t.scan.ration: unknown key",
        ),
        ({"data": {"end": 2e9}, "batch": {"chunk": 12}}, "batch: the run needs more than 200000 jobs"),
        (
            {"data": {"end": 9e8}, "lags": {"count": 10**8, "across_chunks": True}},
            "batch: the run needs more than",
        ),
    ],
)
def test_a_fault_is_one_line_that_starts_with_its_key(sections, line):
    with pytest.raises(InputError, match="^" + re.escape(line)):
        plan_of(simulated(**sections))


@pytest.mark.parametrize("path", sorted((ROOT / "config").rglob("*.yaml")), ids=lambda path: path.name)
def test_shipped_configs_are_valid_and_survive_being_resolved(path):
    config = load_config([path])
    assert load_config([write_config(config.model_dump(mode="json"))]) == config


def test_every_key_is_in_the_manual():
    pages = (ROOT / f"docs/{name}.md" for name in ("config", "waveforms", "triggers"))
    manual = "".join(page.read_text(encoding="utf-8") for page in pages)
    schema = Config.model_json_schema()
    keys = {key for model in [schema, *schema["$defs"].values()] for key in model["properties"]}
    assert len(keys) > 80
    assert {key for key in keys if not re.search(rf"`[^`\n]*\b{key}\b[^`\n]*`", manual)} == set()
