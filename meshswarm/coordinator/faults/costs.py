"""What each fault cost, from its start until the swarm has had time to recover from its end."""

from dataclasses import dataclass
from typing import Any

from meshswarm.broker.records import Record
from meshswarm.core.referee import MESSAGE_FAULTS


@dataclass
class _Window:
    fault: Record
    value_before: float | None
    repeats_before: int
    closes: float
    ended: float | None = None
    longest_pause: float = 0.0
    value_lost: float = 0.0
    repeats: int = 0


class FaultCosts:
    def __init__(self, settling: float, maximise: bool) -> None:
        self._settling = settling
        self._sign = 1 if maximise else -1
        self._windows: dict[int, _Window] = {}
        self._open: list[_Window] = []
        self._busy_since: float | None = 0.0

    def fault(self, record: Record, value: float | None, repeats: int) -> None:
        lasting = record.kind in (*MESSAGE_FAULTS, "partition", "outage") or "for" in record.data
        window = _Window(record, value, repeats, float("inf") if lasting else record.t + self._settling)
        self._windows[record.data["fault"]] = window
        self._open.append(window)

    def heal(self, record: Record) -> None:
        window = self._windows[record.data["fault"]]
        window.ended, window.closes = record.t, record.t + self._settling

    def progress(self, t: float, value: float | None, repeats: int, resting: bool) -> None:
        since, self._busy_since = self._busy_since, None if resting else t
        for window in self._open:
            if since is not None:
                window.longest_pause = max(window.longest_pause, t - max(since, window.fault.t))
            if value is not None and window.value_before is not None:
                window.value_lost = max(window.value_lost, self._sign * (window.value_before - value))
            window.repeats = repeats - window.repeats_before
        self._open = [window for window in self._open if t < window.closes]

    def report(self) -> list[dict[str, Any]]:
        return [
            {
                "fault": number,
                "kind": window.fault.kind,
                "agents": window.fault.data.get("agents"),
                "start": window.fault.t,
                "end": window.ended,
                "seconds_to_recover": round(window.longest_pause, 6),
                "value_lost": round(window.value_lost, 9),
                "extra_messages": window.repeats,
            }
            for number, window in self._windows.items()
        ]
