"""Sizes for numpy.fft, which is used in place of scipy.fft because that takes longer to import than most solves."""


def fft_size(least: int) -> int:
    """A size that transforms quickly. There are few of them, so that a spectrum is often used again."""
    unit = 1 << max(0, least.bit_length() - 3)
    return next(unit * factor for factor in (4, 5, 6, 8) if unit * factor >= least)
