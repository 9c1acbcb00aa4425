import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from xiveto.science.paper.lags import Shifts
from xiveto.studies.trials import Trials


@given(st.lists(st.tuples(st.integers(1, 9), st.integers(1, 90)), min_size=1, max_size=5), st.integers(1, 30))
def test_trials_are_unbroken_apart_shifted_far_enough_and_never_repeated(layout, columns):
    edges, trials, shifts = np.cumsum(layout).reshape(-1, 2), Trials(columns), Shifts(7, 2)
    index, lengths = np.concatenate([np.arange(*span) for span in edges]), [length for _, length in layout]
    laid, wanted = trials.laid_in(index), shifts.available(trials.ring(lengths), own=True)
    assert (len(laid), len(trials.starts_in(index))) == (
        columns * trials.among(lengths),
        trials.ring(lengths),
    )
    assert set(laid) <= set(index)
    assert (np.diff(laid)[columns - 1 :: columns] > 1).all()
    if wanted:
        partners = trials.partners(laid, index, wanted, shifts.minimum)
        offsets = (index[partners] - laid).reshape(len(wanted), -1, columns)
        assert partners.min() >= 0
        assert (np.ptp(offsets, axis=2) == 0).all()
        assert np.abs(offsets).min() >= 7
        assert all(len(set(some)) == len(wanted) for some in offsets[..., 0].T)


def test_a_trial_that_comes_too_close_to_another_chunk_is_dropped():
    partners = Trials(10).partners(np.r_[0:10, 11:21], np.arange(25, 60), range(1), 20)
    assert partners.tolist() == [[*range(10), *[-1] * 10]]


def test_a_window_is_parted_only_as_far_as_it_must_be():
    assert Trials.fitting(100, [[150, 150]], Shifts(40, 1)) == (100, 1)
    assert Trials.fitting(100, [[120, 120]], Shifts(40, 1)) == (50, 2)
    assert Trials.fitting(100, [[20]], Shifts(40, 1)) == (100, 1)
