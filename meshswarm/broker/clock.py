"""The two kinds of time a process needs: one to order the journal, one to run time-outs."""

import asyncio
import time

from meshswarm.broker.virtual_time import VirtualLoop

_TICK = 0.02
_LONGEST_STRIDE = 0.04


class Clock:
    def __init__(self, *, virtual: bool) -> None:
        self.virtual = virtual
        self._loop = asyncio.get_running_loop()
        self.steady = self._loop.time if virtual else time.monotonic
        self.behind = 0.0
        """Seconds by which this process has fallen behind real time."""
        self._origin: float | None = None
        self._elapsed = self._rounded = 0.0
        self._ticked = self.steady()
        self._ticker = None if virtual else self._loop.call_later(_TICK, self._tick)

    def start(self) -> None:
        if self._origin is None:
            self._origin = self.steady()

    def now(self) -> float:
        """Seconds since the run started, never earlier than anything heard: a hybrid logical clock.

        Sorting by it puts every cause before its effects, with no need for machines to agree on the time.
        """
        if self._origin is None:
            return 0.0
        # Rounding is slow, and on virtual time many messages share one instant.
        if (elapsed := self.steady() - self._origin) != self._elapsed:
            self._elapsed, self._rounded = elapsed, round(elapsed, 6)
        return self._rounded

    async def reach(self, t: float) -> None:
        """Wait until `now` is `t`. On virtual time this comes before all else that is due then."""
        if not isinstance(self._loop, VirtualLoop):
            await asyncio.sleep(t - self.now())
            return
        due = asyncio.Event()
        timer = self._loop.call_first_at((self._origin or 0.0) + t, due.set)
        try:
            await due.wait()
        finally:
            timer.cancel()

    def witness(self, t: float) -> None:
        if t > 0 and not self.virtual:
            origin = self.steady() - t - 2e-6
            if self._origin is None or origin < self._origin:
                self._origin = origin

    def patient(self) -> float:
        """Time that stands still while this process is too busy to read its sockets.

        An overloaded host then runs slowly instead of mistaking its own delay for its peers' silence.
        """
        if self.virtual:
            return self.steady()
        return min(self.steady(), self._ticked + _LONGEST_STRIDE) - self.behind

    def _tick(self) -> None:
        now = self.steady()
        self.behind += max(0.0, now - self._ticked - _LONGEST_STRIDE)
        self._ticked = now
        self._ticker = self._loop.call_later(_TICK, self._tick)

    def close(self) -> None:
        if self._ticker:
            self._ticker.cancel()
