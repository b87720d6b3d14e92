"""One link as a router measures it from hellos (RFC 8966, section 3.4 and appendix A)."""

import math

_UNLIKELY = 1e-3
_MOST_PATIENCE = 7
_DOUBT_PENALTY = 64
_PATIENCES_UNTIL_GONE = 3
_REORDERING = 3
"""A hello that is further behind than this comes from a router that has restarted."""


class Neighbour:
    def __init__(self, history: int) -> None:
        self.hears_us = 0.0
        """The share of our hellos that it says it gets."""
        self._history = history
        self._arrivals = 0
        """A bit for each of its last `_span` hellos, with the newest lowest."""
        self._span = self._newest = self._silence = 0

    def hear(self, seqno: int, hears_us: float) -> None:
        ahead = seqno - self._newest
        if not self._span or ahead < -_REORDERING or (self._gone and self._patience < _MOST_PATIENCE):
            # A good link that broke starts afresh. A poor one keeps its record, or it would look perfect.
            self._arrivals, self._span, ahead = 0, 0, 1
        if ahead > 0:
            self._span = min(self._span + ahead, self._history)
            self._arrivals <<= min(ahead, self._history)
            self._newest, self.hears_us = seqno, hears_us
        self._arrivals = (self._arrivals | 1 << self._newest - seqno) & (1 << self._span) - 1
        self._silence = 0

    def wait(self) -> None:
        """A hello interval has passed. Counting these, not seconds, keeps our own pause from looking like silence."""
        self._silence += 1

    @property
    def heard(self) -> float:
        """The share of its hellos that arrive. Silence first makes the link a last resort, and then ends it."""
        if self._gone:
            return 0.0
        share = self._arrivals.bit_count() / self._span
        return share / _DOUBT_PENALTY if self._silence > self._patience else share

    @property
    def etx(self) -> float:
        both_ways = self.heard * self.hears_us
        return 1 / both_ways if both_ways else math.inf

    @property
    def _patience(self) -> int:
        """How many hellos in a row this link would hardly lose by chance."""
        loss = (self._span - self._arrivals.bit_count() + 1) / (self._span + 2)
        return min(math.ceil(math.log(_UNLIKELY, loss)), _MOST_PATIENCE)

    @property
    def _gone(self) -> bool:
        return self._silence > _PATIENCES_UNTIL_GONE * self._patience
