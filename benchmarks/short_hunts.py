"""What a hunt misses by cutting plans short: python -m benchmarks.short_hunts

Each bug in the token's recovery is planted in turn, and bundled netma is hunted with and without `whole`.
"""

import time
from concurrent.futures import ProcessPoolExecutor
from unittest.mock import patch

import meshswarm
from meshswarm.agents.channel_power.agents.access_point import AccessPoint
from meshswarm.agents.channel_power.agents.netma import Trier
from meshswarm.core.turns import quorum
from meshswarm.core.turns.quorum import Quorum
from meshswarm.experiments.hunt import search

PLANS = 64


async def granted(self, token):
    return True


BUGS = {
    "a lost token is never replaced": (Quorum, "tick", lambda self: False),
    "a minority counts as a quorum": (quorum, "is_quorum", lambda *_: True),
    "a holder needs no lease": (Quorum, "confirm", granted),
    "a vote ignores a lease": (Quorum, "_bound", lambda self: False),
    "a strategy is not stored": (AccessPoint, "adopt", lambda self, new: setattr(self, "strategy", new)),
    "a change prolongs nothing": (Trier, "prolonged", lambda self, progress, step, members: progress),
}


def trial(bug: str) -> str:
    found = []
    with patch.object(*BUGS[bug]), patch.object(search, "_MOST_SHRUNK", 0):
        for whole in (False, True):
            began = time.process_time()
            hunt = meshswarm.hunt("netma", plans=PLANS, whole=whole, keep_going=True, workers=1, keep=False)
            found.append(f"{len(hunt.failing_seeds)} of {PLANS} in {time.process_time() - began:.0f} s")
    return f"{bug}: {found[0]} cut short, {found[1]} whole"


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        for line in pool.map(trial, BUGS):
            print(line, flush=True)
