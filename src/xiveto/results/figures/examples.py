"""The figures that show the flag at work: a glitch, quiet data and an injection."""

from collections.abc import Iterator

import numpy as np

from xiveto.events.outcomes import cut_points
from xiveto.pipeline.engine import Engine
from xiveto.pipeline.ftmaps import PairFtmaps, stretch_around
from xiveto.pipeline.injector import Injector
from xiveto.pipeline.planner import PlannedSearch
from xiveto.pipeline.realisations import Realisations, columns_needed
from xiveto.plan.record import PlannedReconstruction, PlannedScope
from xiveto.results.figures import pictures
from xiveto.results.figures.figure import Exhibit
from xiveto.results.figures.pictures import excerpt
from xiveto.results.reading import Results
from xiveto.science.detectors.geometry import Pointing, sidereal_time, sites
from xiveto.science.detectors.strain import Strain
from xiveto.science.flags import Flag, Xi
from xiveto.science.flags.base import flag_masks
from xiveto.science.paper.clusters import Clustering, summarise
from xiveto.science.paper.pair import Pair
from xiveto.science.paper.spectra import UNIT, Spectra
from xiveto.science.simulation.glitches import glitch
from xiveto.science.simulation.noise import NoiseCurve
from xiveto.science.simulation.projection import Source
from xiveto.science.simulation.seeds import stream
from xiveto.science.support.arrays import Floats, Ints
from xiveto.stored.injections import read_study

SECTION = "The flag at work"
_SHOWN = 20  # columns on each side of a glitch
_SAMPLE_PIXELS = 1_200_000  # 8000 columns of the paper's 1 s maps
_SHOWN_SNR = 12  # the example injection is at the distance whose brightest column is nearest this


def examples(
    results: Results, scope: PlannedScope, plan: PlannedSearch, engine: Engine, flag: Flag | None
) -> Iterator[Exhibit]:
    """Yield maps, histograms and the plane of the cut, from time-shifted data only."""
    ftmaps = PairFtmaps(engine.grid, plan.search.detectors, scope.maps[plan.map].main.chunks)
    grid, name, pointing = ftmaps.grid, (plan.map, plan.pair), plan.search.pointings()[0]
    minimum, loudest = engine.shifts(results.config.lags, ftmaps.detectors).minimum, results.shown("loudest")
    loudest = loudest[(loudest["map"] == plan.map) & (loudest.pair == plan.pair) & (loudest.flag == "none")]
    loudest = loudest[loudest.clustering.isin(list(plan.gathered))]
    excerpts, pixels, columns = [], {}, {}
    cut = flag if isinstance(flag, Xi) else Xi()
    for row in loudest.sort_values("snr", ascending=False, kind="stable")[:1].itertuples():
        peak, partner = (round(time / grid.hop) - 1 for time in (row.time_i, row.time_j))
        pair = ftmaps.pair(pointing, peak - _SHOWN, peak + _SHOWN + 1, partner - peak)
        at = int(np.searchsorted(pair.i.index, peak))
        near = stretch_around(pair, at, _SHOWN)
        excerpts.append(excerpt("The loudest time-shifted cluster", pair, near, flag))
        half = _SAMPLE_PIXELS // len(grid.bins) // 2 + _SHOWN
        for title, gaussian in (("Time shifts", False), ("Gaussian", True)):
            sample = ftmaps.pair(pointing, peak - half, peak + half, minimum, gaussian=gaussian)
            if len(usable := _off_source(scope, sample)):
                columns[title] = cut_points(sample, usable, cut)
                pixels[title] = _snr_xi(sample, usable)
                if not gaussian:
                    near = _quietest(sample, usable)
                    excerpts.append(excerpt("Quiet time-shifted data", sample, near, flag))
        pixels["The column of the loudest time-shifted cluster"] = _snr_xi(pair, np.array([at]))
    safety = next((study for study in scope.safety if (study.map, study.pair) == name), None)
    stored = read_study(safety.settings.distances, safety.results).at if safety else {}
    signals = {distance: some.samples for distance, some in stored.items()}
    if safety and stored:
        distance = min(stored, key=lambda d: abs(np.log(stored[d].outcomes.brightest.mean() / _SHOWN_SNR)))
        injected, title = overhead(Injector(safety.study), distance), f"{safety.name} at {distance:g} Mpc"
        excerpts.append(excerpt(title, injected.pair, injected.pair.unshifted(), flag))
        pixels[title] = excerpts[-1].snr_xi[injected.inside][:, grid.usable]
    if excerpts:
        caption = (
            f"{' / '.join(name)}: a glitch drives SNR_Ξ to ±1 in its own column and to ∓1 in its neighbours; "
            "a signal leaves it near zero. Triangles mark flagged columns."
        )
        yield Exhibit(SECTION, ("maps", *name), caption, pictures.maps(excerpts))
        caption = (
            f"{' / '.join(name)}: the pixels' SNR_Ξ. The shaded windows are those that the xi flag counts."
        )
        yield Exhibit(SECTION, ("histograms", *name), caption, pictures.histograms(pixels, cut))
    if columns:
        caption = (
            f"{' / '.join(name)}: a point a column. The xi flag removes those above and to the "
            "right of the lines, unless the other detector's R is above the line too."
        )
        figure = pictures.cut_plane(columns, signals, safety.name if safety else "", cut)
        yield Exhibit(SECTION, ("cut", *name), caption, figure)


def _snr_xi(pair: Pair, columns: Ints) -> Floats:
    return pair.pixels(columns, columns)[1][:, pair.grid.usable]


def _off_source(scope: PlannedScope, pair: Pair) -> Ints:
    window = np.array(scope.left_out)
    on_source = pair.grid.overlapping(pair.i.index, window) | pair.grid.overlapping(pair.j.index, window)
    return np.flatnonzero(~on_source)


def _quietest(pair: Pair, usable: Ints) -> Ints:
    worst = np.full(len(pair.i.index), np.inf)
    worst[usable] = np.maximum(pair.i.ratio, pair.j.ratio)[usable]
    options = [stretch_around(pair, column, _SHOWN) for column in usable[::_SHOWN]]
    return min(options, key=lambda near: (-len(near), worst[near].max()))


def overhead(injector: Injector, distance: float) -> Realisations:
    """Inject from the study's own direction, or else from above the middle of the pair."""
    pointing, time = injector.pointing, injector.study.time
    if pointing is None:
        x, y, z = np.sum([sites()[name].location for name in injector.study.detectors], axis=0)
        ra = np.arctan2(y, x) + sidereal_time(np.array([time]))[0]
        pointing = Pointing(np.degrees(ra), np.degrees(np.arctan2(z, np.hypot(x, y))))
    source = Source(pointing.ra, pointing.dec, distance, time)
    return injector.inject(source, [stream("shown")])


def reconstruction(
    plan: PlannedReconstruction, flag_name: str, flag: Flag | None, method: Clustering
) -> Exhibit:
    """Return a signal that a glitch interrupts, recovered without and with the flag."""
    study, settings, injector = plan.study, plan.settings, Injector(plan.study)
    grid, pointing = study.grid, injector.pointing or Pointing(0, 0)
    noise = injector.noise(stream("glitch colour"), range(columns_needed(study.signal.duration, grid))).sides[
        0
    ]
    curve = NoiseCurve(grid.frequencies, Spectra(np.arange(len(noise)), noise).typical_asd() * UNIT)

    def add_glitch(strain: Strain, detector: str) -> None:
        if detector == study.detectors[0]:
            time, rng = study.time + settings.glitch_time, stream("reconstruction glitch", study.seed)
            strain.add(glitch("burst", time, settings.glitch_snr, round(strain.rate), curve, rng))

    source = Source(pointing.ra, pointing.dec, settings.distance, study.time)
    rngs = [stream("reconstruction", study.seed)]
    injected = injector.inject(source, rngs, extra=add_glitch)
    masks = flag_masks(injected.pair, [None, flag])
    found, facts = {}, []
    for title, pixels in zip(
        ("No flag", f"With the flag {flag_name}"), injected.search(method, masks), strict=True
    ):
        clusters, matches = summarise(pixels), injected.matches(pixels)
        found[title] = kept = pixels.take(np.isin(pixels.label, matches))
        seconds = (clusters.last - clusters.first + 2)[matches].max(initial=0) * grid.hop
        facts.append(
            f"{title}: {len(matches)} cluster(s), the longest {seconds:g} s, "
            f"with {np.count_nonzero(masks[1, kept.column])} pixels in flagged columns."
        )
    title = f"{plan.name} at {settings.distance:g} Mpc"
    caption = (
        f"A simulated {injector.waveform.duration:.0f} s signal with a simulated glitch of SNR "
        f"{settings.glitch_snr:g} after {settings.glitch_time:g} s, and the clusters on its track. "
    ) + " ".join(facts)
    figure = pictures.tracks(excerpt(title, injected.pair, injected.pair.unshifted(), flag), found)
    return Exhibit(SECTION, ("reconstruction", plan.name, "".join(study.detectors)), caption, figure)
