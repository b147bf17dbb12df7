import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as some

from sellthrough.base.fourier import convolution

pytestmark = pytest.mark.kernel


@given(some.integers(1, 3_000), some.integers(1, 300), some.none() | some.integers(0, 4_000))
@example(129, 128, None)  # just fills a transform
@example(40_000, 200, None)
def test_convolution_is_the_plain_sum(long, short, count):
    random = np.random.default_rng(long)
    a, b = random.normal(size=long), random.normal(size=short)
    wanted = np.convolve(a, b)
    wanted = wanted if count is None else np.append(wanted, np.zeros(count))[:count]
    np.testing.assert_allclose(convolution(a, b, count), wanted, atol=1e-12)


def test_convolution_with_nothing_is_zero():
    assert convolution(np.ones(3), np.ones(0), 2).tolist() == [0, 0]
