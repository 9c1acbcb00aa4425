"""Inject a signal at one distance from a batch of directions, and flag and search each injection."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from xiveto.config.search import Direction
from xiveto.errors import InputError
from xiveto.io import store
from xiveto.plan.jobs import Spec
from xiveto.science.detectors.geometry import Pointing
from xiveto.science.detectors.sky import even_directions
from xiveto.science.detectors.strain import Strain
from xiveto.science.flags import Xi
from xiveto.science.paper.grid import Grid
from xiveto.science.paper.spectra import UNIT
from xiveto.science.simulation.projection import Source
from xiveto.science.simulation.seeds import stream
from xiveto.science.simulation.waveforms import Waveform
from xiveto.sources.simulated import noise_curve
from xiveto.stages import parsing
from xiveto.stages.pairing import read_asd, read_spectra
from xiveto.stages.units import require_strain
from xiveto.studies.safety import measure, ratio_and_fraction
from xiveto.studies.scenes import Noise, NoRoomError, Scene, columns_needed, gaussian_noise, shifted_noise

_PIXELS_AT_ONCE = 2**20
_SAMPLED = 50, 20  # directions, and columns of each, that the plot of R against F shows


@dataclass(frozen=True)
class Setting:
    """What `plan.studies.plan_scene` described, loaded."""

    detectors: tuple[str, str]
    grid: Grid
    waveform: Waveform
    noise: Noise
    pointing: Pointing | None

    @classmethod
    def load(cls, spec: Spec) -> "Setting":
        """Generate the waveform and open the noise."""
        grid, origin, detectors = Grid.from_json(spec["grid"]), spec["noise"], tuple(spec["detectors"])
        if "curves" in origin:
            noise = gaussian_noise(
                [noise_curve(name)(grid.frequencies) / UNIT for name, _ in origin["curves"]], grid
            )
        else:
            asds = [read_asd(path) for path in origin["ftmaps"]]
            for detector, asd in zip(detectors, asds, strict=True):
                require_strain(asd, detector, "safety studies and reconstructions")
            if origin["minimum"]:
                noise = shifted_noise([read_spectra(path) for path in origin["ftmaps"]], origin["minimum"])
            elif all(asd.any() for asd in asds):
                noise = gaussian_noise(asds, grid)
            else:
                raise InputError(
                    "safety: the chunk that colours the noise holds no sound strain; set the study's time"
                )
        pointing = spec["direction"] and Direction(**spec["direction"]).pointings(detectors, grid.band[1])[0]
        return cls(detectors, grid, parsing.waveform(spec["signal"]), noise, pointing)

    def scene(
        self,
        source: Source,
        rngs: Sequence[np.random.Generator],
        extra: Callable[[Strain, str], None] | None = None,
    ) -> Scene:
        """Inject a source, and point at the study's direction or, without one, at the source."""
        return Scene.build(
            self.waveform,
            source,
            self.detectors,
            self.grid,
            self.noise,
            rngs,
            pointing=self.pointing,
            extra=extra,
        )


def run(spec: Spec, output: Path) -> None:
    """Store what `studies.safety.measure` returns for every injection."""
    setting = Setting.load(spec)
    grid, pointing = setting.grid, setting.pointing
    flags = [parsing.flag(item) for item in spec["flags"]]
    methods = [parsing.clustering(item) for item in spec["clustering"]]
    shown = next((flag for flag in flags if isinstance(flag, Xi)), Xi())
    sky = np.degrees(even_directions(spec["directions"])).T
    at_once = max(1, _PIXELS_AT_ONCE // (columns_needed(setting.waveform.duration, grid) * len(grid.bins)))
    results, samples = defaultdict(list), [np.empty((0, 2))]
    for direction in range(*spec["batch"]):
        # Streams leave out the distance: the same noise at each makes the curves smooth.
        rng = stream("source", spec["seed"], direction)
        delay, inclination, psi = (
            rng.random() * grid.hop,
            np.degrees(np.arccos(rng.uniform(-1, 1))),
            rng.uniform(0, 180),
        )
        ra, dec = (pointing.ra, pointing.dec) if pointing else sky[direction]
        source = Source(
            ra,
            dec,
            spec["distance"],
            spec["time"] + delay,
            inclination if spec["inclination"] is None else spec["inclination"],
            psi if spec["psi"] is None else spec["psi"],
        )
        rngs = [stream("injection noise", spec["seed"], direction, n) for n in range(spec["realisations"])]
        for first in range(0, len(rngs), at_once):
            try:
                scene = setting.scene(source, rngs[first : first + at_once])
            except NoRoomError as error:
                raise InputError(f"safety: {error}; set the study's time, or noise: gaussian") from None
            measured = measure(scene, flags, methods)
            for name, values in (
                measured | {"direction": np.full(len(measured["columns"]), direction)}
            ).items():
                results[name].append(values)
            if not first and direction % -(-spec["directions"] // _SAMPLED[0]) == 0:
                columns = rng.permutation(scene.signal_columns()[0])[: _SAMPLED[1]]
                samples.append(ratio_and_fraction(scene.pair, columns, columns, shown))
    with store.creating(output, spec) as file:
        store.put(
            file,
            samples=np.concatenate(samples),
            **{name: np.concatenate(parts) for name, parts in results.items()},
        )
