"""How long the searches still to come will take, from the pace of those so far."""

import time

_SAMPLE_SECONDS = 1.0
"""How much solving is timed before any estimate is given."""


class Forecast:
    """Work is counted in starts, each with its share of all the rounds. Compiling is not timed."""

    def __init__(self) -> None:
        self._planned = self._count = 0
        self._share = self._clock = 0.0
        self._seconds = self._starts = 0.0

    def plan(self, starts: int) -> None:
        """Say how many starts of like cost the coming searches will race, at most. Without a plan,
        the estimate is for the search under way."""
        self._planned = starts

    def begin(self, count: int) -> None:
        """A search of `count` starts begins."""
        if not self._planned:
            self._seconds = self._starts = 0.0
        self._planned, self._count, self._share = max(self._planned - count, 0), count, 0.0

    def resume(self, share: float) -> None:
        """Solving begins, with this share of the search done."""
        self._share, self._clock = share, time.monotonic()

    def advance(self, share: float) -> None:
        """Solving has reached this share of the search."""
        self._seconds += time.monotonic() - self._clock
        self._starts += (share - self._share) * self._count
        self.resume(share)

    def seconds_left(self) -> float | None:
        """None if nothing is known. Any thread may ask."""
        left = self._planned + (1 - self._share) * self._count
        seconds, starts = self._seconds, self._starts
        return left * seconds / starts if seconds >= _SAMPLE_SECONDS and starts and left else None
