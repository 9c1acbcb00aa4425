import numpy as np
import pytest
from support.making import DETECTORS, GRID, START, design_noise, noise_strain, pair_of, verdicts, white_pair

from xiveto.pipeline.realisations import Realisations
from xiveto.science.detectors.sky import even_directions
from xiveto.science.detectors.strain import Strain
from xiveto.science.flags import IN_I, IN_J, Xi
from xiveto.science.flags.coherent import Coherent
from xiveto.science.flags.delta_sigma import DeltaSigma
from xiveto.science.paper.grid import Grid
from xiveto.science.simulation.glitches import Glitches, glitch
from xiveto.science.simulation.noise import design_curve
from xiveto.science.simulation.projection import Source
from xiveto.science.simulation.seeds import stream
from xiveto.science.simulation.waveforms.adi import Adi
from xiveto.science.simulation.waveforms.fragmentation import Fragmentation

CURVE = design_curve("iligo")


def with_glitches(**times):
    strains = [noise_strain(name, 30) for name in DETECTORS]
    for name, strain in zip(DETECTORS, strains, strict=True):
        if name in times:
            strain.add(glitch("burst", START + times[name], 60, 1024, CURVE, stream(8, name)))
    pair = pair_of(strains)
    return pair, np.searchsorted(pair.i.index, 2 * (START + 15))


@pytest.mark.parametrize("flag", [Xi(), Coherent(), DeltaSigma()])
@pytest.mark.parametrize(("detector", "blamed"), [("H1", IN_I), ("L1", IN_J)])
def test_a_glitch_is_blamed_on_its_detector(flag, detector, blamed):
    pair, column = with_glitches(**{detector: 15.5})
    assert verdicts(flag, pair)[column] == blamed


def test_only_the_coherent_flag_catches_coincident_glitches():
    pair, column = with_glitches(H1=15.4, L1=15.6)
    assert (verdicts(Xi(), pair)[column], verdicts(Coherent(), pair)[column]) == (0, IN_I | IN_J)


@pytest.mark.parametrize("flag", [Xi(), Coherent(), DeltaSigma()])
def test_a_glitch_moves_with_its_detector(flag):
    pair, column = with_glitches(L1=15.5)
    lags = np.array([np.roll(pair.unshifted(), -7), np.full(len(pair.i.index), -1, np.int32)])
    shifted, unpaired = flag.verdicts(pair, lags)
    assert shifted[column - 7] == IN_J
    assert not unpaired.any()


def test_thresholds_are_honoured():
    pair, column = with_glitches(H1=15.5)
    assert not verdicts(Xi(ratio=1.01 * pair.i.ratio[column]), pair).any()
    assert not verdicts(Xi(fraction=1), pair).any()


def losses(waveform, distance, *, inclined=False):
    """Return [xi or coherent, injection, column]."""
    lost = []
    for n, (ra, dec) in enumerate(np.degrees(even_directions(156)).T):
        rng = stream("flags", n)
        angles = (np.degrees(np.arccos(rng.uniform(-1, 1))), rng.uniform(0, 180)) if inclined else ()
        source = Source(ra, dec, distance, START + 0.1 + 0.1 * rng.random(), *angles)
        injected = Realisations.build(
            waveform, source, DETECTORS, GRID, design_noise(), [stream("flags", n, k) for k in (0, 1)]
        )
        lost.append(
            [verdicts(flag, injected.pair)[injected.signal_columns()] > 0 for flag in (Xi(), Coherent())]
        )
    return np.concatenate(lost, axis=1)


def test_adi_safety():
    waveform = Adi().generate()
    xi, coherent = np.transpose([losses(waveform, distance).mean(axis=(1, 2)) for distance in (2, 5, 10, 38)])
    assert 0.02 < xi[1] < 0.05
    assert xi[0] < xi[1]
    assert xi[3] < 1e-4
    assert coherent.max() <= 1e-3
    xi_inclined, coherent_inclined = losses(waveform, 3, inclined=True).mean(axis=(1, 2))
    assert coherent_inclined < xi_inclined / 3


@pytest.mark.parametrize("distance", [0.1, 7, 10])
def test_the_coherent_flag_spares_short_signals(distance):
    xi, coherent = losses(Fragmentation().generate(), distance).any(axis=2).mean(axis=1)
    assert coherent <= 0.03
    assert distance < 1 or 0.15 < xi < 0.35


def test_the_coherent_flag_rarely_takes_gaussian_noise():
    assert np.mean([verdicts(Coherent(), white_pair(50_000, n)) > 0 for n in range(4)]) <= 5e-4


def test_delta_sigma_of_a_known_rise_in_power():
    """Four times the power in one detector doubles σ; the noise scatters that by a tenth."""
    grid, strains = Grid(4, (100, 400)), [noise_strain(name, 120) for name in DETECTORS]
    strains[0].crop(START + 60, START + 64).samples[:] *= 2
    pair = pair_of(strains, grid)
    flag = DeltaSigma(alphas=(3,))
    i, j = flag.banded(pair.i, pair.grid), flag.banded(pair.j, pair.grid)
    deviations = flag.deviations(pair.grid, i, j, pair.unshifted()[None])[0]
    assert deviations[pair.i.index == (START + 60) // 2] == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("kind", ["blip", "burst", "scattering"])
def test_a_glitch_has_its_matched_filter_snr(kind):
    samples = glitch(kind, START + 0.3, 50, 2048, CURVE, stream(9)).samples
    f = np.fft.rfftfreq(len(samples), 1 / 2048)
    assert np.sqrt(4 * np.sum(np.abs(np.fft.rfft(samples) / 2048 / CURVE(f)) ** 2) * f[1]) == pytest.approx(
        50, rel=0.02
    )


def test_the_glitch_population_does_not_depend_on_the_span():
    whole, part = Strain(START, 512, np.zeros(400 * 512)), Strain(START + 101, 512, np.zeros(150 * 512))
    for strain in (whole, part):
        Glitches(rate=0.2).add_to(strain, CURVE, 0, "H1")
    assert part.samples.any()
    np.testing.assert_array_equal(part.samples, whole.crop(part.start, part.end).samples)
