import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as some

from sellthrough._kernels.season.timeline import cut
from sellthrough.base.rounding import tidy

patterns = some.lists(some.sampled_from([1.0, 3.0]), min_size=1, max_size=3)


@given(some.lists(some.tuples(some.integers(1, 3), patterns), min_size=1, max_size=3), some.sets(some.integers(1, 53)))
@pytest.mark.kernel
def test_the_cut_agrees_with_a_walk_in_sixths(periods, later):
    sixths = [
        (period, rate / np.mean(rates))
        for period, (length, rates) in enumerate(periods)
        for rate in np.repeat(rates, 6 * length // len(rates))
    ]
    reviews = sorted({0} | later & set(range(len(sixths))))
    lengths, pattern = zip(*periods, strict=True)
    spans = cut(lengths, pattern, [review * (1 / 6) for review in reviews], 1e-9, tidy)
    assert [6 * length for _, length, _ in spans] == pytest.approx(np.diff([*reviews, len(sixths)]))
    pieces = [piece for _, _, own in spans for piece in own]
    starts = sorted({*reviews, *(at for at in range(1, len(sixths)) if sixths[at] != sixths[at - 1])})
    wanted = [
        (sixths[at][0], at / 6, length / 6, sixths[at][1])
        for at, length in zip(starts, np.diff([*starts, len(sixths)]), strict=True)
    ]
    np.testing.assert_allclose([piece[:4] for piece in pieces], wanted)
