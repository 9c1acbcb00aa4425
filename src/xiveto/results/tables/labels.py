"""Label the candidates that cannot be discoveries, whatever their p. A closed box is not looked at."""

import functools
import itertools
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from xiveto.conditioning.layout import OUTLASTS
from xiveto.events.candidates import Description, course_of
from xiveto.io.segments import Segments, segments, within
from xiveto.io.strain import StrainFile
from xiveto.io.strain.stitching import FileReader
from xiveto.jobs.base import Detectors
from xiveto.pipeline.signals import generated, stamp_of
from xiveto.plan.record import PlannedScope, TablesJob
from xiveto.results.tables.backgrounds import Gathered
from xiveto.results.tables.common import ZeroLag
from xiveto.results.tables.searched import ScopeTime
from xiveto.science.detectors.orbit import GREATEST_SPEED
from xiveto.science.detectors.seams import REACH, is_seam
from xiveto.science.simulation.waveforms.base import Tone, Wave, Waveform
from xiveto.sources import Inventory
from xiveto.sources.marks import hardware_injections, joins

_STEADY = "coherent all through the run"
_SLACK = 0.5  # seconds, for which filters ring
_NEAR = 32.0  # seconds round a candidate's peak, in which it is compared with an injection
_IN_BAND = 0.05  # of an injection's energy in that time
_OFF_TRACK = 3.0  # Hz
_AN_HOUR = 3600
_NAMED = 4  # bands or joins in a note


class Labeller:
    """Looks at each search of a run, and keeps what the notes should say."""

    def __init__(self, job: TablesJob) -> None:
        self._config, self._share = job.config, 1 / len(job.scopes)
        self._files = {name: Inventory(segments(), files) for name, files in job.files.items()}
        self._steady: dict[str, Segments] = defaultdict(segments)
        self._seams: dict[tuple[str, float], bool] = {}
        self._last: dict[tuple[Detectors, type], ZeroLag] = {}
        self._gone: set[str] = set()
        self._hardware_injections, self._joins = functools.cache(hardware_injections), functools.cache(joins)
        self._spans = {
            name: (item.time, item.time + generated(item.waveform, stamp_of(item.waveform)).duration)
            for name, item in job.config.injections.items()
        }

    def labels(self, scope: PlannedScope, time: ScopeTime, gathered: Gathered) -> dict[Description, str]:
        """Return the label of each candidate of a search, under any flag; most are empty."""
        plan, until = gathered.plan, self._config.lags.until
        pixels = scope.maps[plan.map].pixels(self._config.clustering[gathered.clustering], 0, until)
        labels = {one: "" for some in (gathered.found if time.is_open else ()) for one in some}
        for pair in itertools.combinations(plan.search.detectors if time.is_open else (), 2):
            if not (spans := within(time.spans_of(plan.map, pair), (0, until))):
                continue
            # Directions and methods share their stored data, and come one after another.
            data = self._last.get(key := (pair, type(pixels.engine)))
            if not data or data.pixels.chunks is not pixels.chunks:
                data = self._last[key] = ZeroLag(pixels, pair, spans, self._share)
                self._steady[f"{plan.map}, {'-'.join(pair)}"] |= data.steady_bands()
            # A network's candidate is judged in the pair that found it.
            data.refuse_same_noise_at(
                own := [one for one in labels if not one.delays or one.delays[0].pair == pair]
            )
            labels |= {one: "; ".join(self._causes(one, data)) for one in own}
        return labels

    def _causes(self, one: Description, data: ZeroLag) -> Iterator[str]:
        yield from (f"the config's injection {name}" for name in self._spans if self._is_injected(one, name))
        if kinds := sorted({kind for name in data.detectors for kind in self._marked(one, name, data)}):
            yield f"hardware injection ({', '.join(kinds)})"
        if broken := self._broken(one, data):
            yield f"at a join of {' and '.join(broken)} files"
        if steady := data.steadiness(one):
            yield f"in a steady {steady}, {_STEADY}"

    def _is_injected(self, one: Description, name: str) -> bool:
        (start, end), model = self._spans[name], self._config.injections[name].waveform
        shared, slack = min(end, one.end) - max(start, one.start), one.segment / 2 + _SLACK
        if not start - slack < one.time < end + slack and shared < min(end - start, one.end - one.start) / 2:
            return False
        peak, reach = np.clip(one.time, start, end), max(_NEAR, one.segment)
        span = (
            max(one.start - slack, peak - reach, start) - start,
            min(one.end + slack, peak + reach, end) - start,
        )
        margin = 2 / one.segment + GREATEST_SPEED * one.f_high
        low, high = one.f_low, one.f_high
        if one.track and one.end - one.start > OUTLASTS:
            # A long track has only a part of its band at any one time.
            along = np.interp(start + np.linspace(*span), *course_of(one.start, one.track))
            low, high = max(low, along.min() - _OFF_TRACK), min(high, along.max() + _OFF_TRACK)
        band = low - margin, high + margin
        return _share_in(generated(model, stamp_of(model)), span, band) > _IN_BAND

    def _files_in(self, detector: str, span: tuple[float, float]) -> list[StrainFile]:
        """Return the files that are still there: GWOSC's may have been cleared from the cache."""
        files = self._files[detector].files_in(np.array([span]))
        self._gone.update(gone := {file.path for file in files if not Path(file.path).exists()})
        return [file for file in files if file.path not in gone]

    def _marked(self, one: Description, detector: str, data: ZeroLag) -> Iterator[str]:
        """Yield the kinds of hardware injection at a candidate's peak."""
        peak = one.time - one.segment / 2 - _SLACK, one.time + one.segment / 2 + _SLACK
        # Pulsars are injected for months on end, and explain only a tone that goes on and on.
        is_tone = one.f_high - one.f_low < 4 / one.segment + 2 * GREATEST_SPEED * one.f_high
        is_pulsar = is_tone and (one.end - one.start > _AN_HOUR or data.fills_the_run(one))
        for file in self._files_in(detector, peak):
            for kind, spans in self._hardware_injections(file, detector).items():
                if spans & within(data.time, peak) and (kind != "CW" or is_pulsar):
                    yield kind

    def _broken(self, one: Description, data: ZeroLag) -> list[str]:
        """Return the detectors with a seam at a candidate's peak, unless it is loud away from that too."""
        reach = one.segment / 2 + _SLACK
        span = max(one.start - _SLACK, one.time - 4 * reach), min(one.end + _SLACK, one.time + 4 * reach)
        near = {name: self._joins_in(name, span) for name in data.detectors}
        if not any(near.values()):
            return []
        footprint = data.footprint(one)
        rest = footprint.apart_from((time for times in near.values() for time in times), reach)
        if rest.is_loud() or rest.excess() > max(footprint.excess(), 0) * 0.9 > 0:
            return []
        return [name for name, times in near.items() if any(self._is_seam(name, time) for time in times)]

    def _joins_in(self, detector: str, span: tuple[float, float]) -> list[float]:
        times = {time for file in self._files_in(detector, span) for time in self._joins(file)}
        return sorted(time for time in times if span[0] <= time <= span[1])

    def _is_seam(self, detector: str, time: float) -> bool:
        if (detector, time) not in self._seams:
            span = time - REACH, time + REACH
            series = FileReader(self._files_in(detector, span), until=span[1]).read(*span)
            self._seams[detector, time] = any(is_seam(strain, time) for strain in series)
        return self._seams[detector, time]

    def notes(self) -> Iterator[str]:
        """Yield what was found in all the searches."""
        for name, bands in self._steady.items():
            if bands:
                widest = sorted(sorted(bands, key=lambda band: band[0] - band[1])[:_NAMED])
                listing = _listed([f"{low:.6g}–{high:.6g} Hz" for low, high in widest], len(bands))
                yield (
                    f"{name}: steady noise or a comb is {_STEADY}, in {listing}. Time shifts cannot "
                    "see that, so a p there may be too small."
                )
        for detector in self._files:
            if times := sorted(
                time for (name, time), seam in self._seams.items() if seam and name == detector
            ):
                listing = _listed([f"{time:.15g}" for time in times[:_NAMED]], len(times))
                yield (
                    f"{detector}: the strain jumps or is tapered where files join, at GPS {listing}. Only "
                    "the joins at candidates were looked at; leave such times out with data.segments."
                )
        if self._gone:
            yield (
                f"Candidates were not checked for hardware injections or joins in {len(self._gone)} file(s) "
                f"that are gone, such as {min(self._gone)}."
            )


def _listed(items: list[str], count: int) -> str:
    return ", ".join(items) + f" and {count - len(items)} more" * (count > len(items))


def _share_in(wave: Wave, span: tuple[float, float], band: tuple[float, float]) -> float:
    """Return the share of a wave's energy, in some of its seconds, that lies in a band."""
    if isinstance(wave, Tone):
        times, step = np.linspace(*span, 257, retstep=True)
        frequencies = np.diff(wave.phase(times)) / (2 * np.pi * step)
        return float(np.mean((frequencies > band[0]) & (frequencies < band[1])))
    if isinstance(wave, Waveform):
        kept = slice(*(round(time * wave.rate) for time in span))
        if wave.plus[kept].any() or wave.cross[kept].any():
            return Waveform(wave.plus[kept], wave.cross[kept], wave.rate).share_in_band(*band)
    return 0
