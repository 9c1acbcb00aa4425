import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from xiveto.events.trials import Trials
from xiveto.science.paper.lags import Shifts


@given(st.lists(st.tuples(st.integers(1, 9), st.integers(1, 90)), min_size=1, max_size=5), st.integers(1, 30))
def test_trials_are_unbroken_apart_shifted_far_enough_and_never_repeated(layout, columns):
    edges, trials, shifts = np.cumsum(layout).reshape(-1, 2), Trials(columns), Shifts(7, 2)
    index = np.concatenate([np.arange(*span) for span in edges])
    laid = trials.laid_in(index)
    assert len(laid) == columns * sum((length + 1) // (columns + 1) for _, length in layout)
    assert set(laid) <= set(index)
    assert (np.diff(laid)[columns - 1 :: columns] > 1).all()
    if wanted := range(trials.ring(laid, index, shifts)):
        offsets = (index[trials.partners(laid, index, shifts, wanted)] - laid).reshape(
            len(wanted), -1, columns
        )
        assert (np.ptp(offsets, axis=2) == 0).all()
        assert np.abs(offsets).min() >= 7
        assert all(len(set(some)) == len(wanted) for some in offsets[..., 0].T)


def test_short_stretches_on_both_sides_of_a_window_are_shifted_against_each_other():
    index = np.r_[0:90, 120:210]
    # The trial at 120 has the fewest partners: those that start from 0 to 48.
    assert Trials(30).room(index, Shifts(72, 2)) == (4, 49)


def test_a_window_is_parted_only_as_far_as_it_must_be():
    assert Trials.fitting(100, [np.r_[0:110, 210:320]], Shifts(40, 1)) == (100, 1)
    assert Trials.fitting(100, [np.r_[0:90, 190:280]], Shifts(40, 1)) == (50, 2)
    assert Trials.fitting(100, [np.r_[0:20]], Shifts(40, 1)) == (100, 1)
