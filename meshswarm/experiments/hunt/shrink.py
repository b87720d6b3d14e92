"""Makes a failing fault plan as small as it will go."""

from collections.abc import Callable, Iterator

from meshswarm.experiments.hunt.draw import Faults

_OPTIONAL_KEYS = ("after", "burst", "jitter", "one_way", "messages")


def shrink(faults: Faults, still_fails: Callable[[Faults], bool]) -> Faults:
    """The result fails, and no plan one simplification away from it does."""
    while (smaller := next(filter(still_fails, _simpler_plans(faults)), None)) is not None:
        faults = smaller
    return faults


def _simpler_plans(faults: Faults) -> Iterator[Faults]:
    if len(faults) > 2:
        yield from ([fault] for fault in faults)
    for position in range(len(faults)):
        yield faults[:position] + faults[position + 1 :]
    for position, fault in enumerate(faults):
        simpler = [
            {key: value for key, value in fault.items() if key != dropped} for dropped in _OPTIONAL_KEYS
        ]
        for key in ("agents", "links"):
            if len(hit := fault.get(key, ())) > 1:
                simpler += [fault | {key: [other for other in hit if other != one]} for one in hit]
        if fault.get("at_step", 1) > 1:
            simpler.append(fault | {"at_step": fault["at_step"] // 2})
        for candidate in simpler:
            if candidate != fault:
                yield [*faults[:position], candidate, *faults[position + 1 :]]
