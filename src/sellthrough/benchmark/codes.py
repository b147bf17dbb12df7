"""The warnings of a benchmark."""

from sellthrough.base.notices import NoticeCode


class BenchmarkCode(NoticeCode):
    PLUGIN_AT_FAULT = "in {problem}, {error}"
    BASELINE_DISAGREES = (
        "in {problem}, the compiled core finds a profit of {ours!r} and NumPy {numpy!r}, so they were not timed."
    )
