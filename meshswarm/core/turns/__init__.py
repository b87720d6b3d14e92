"""Turn-taking by a token, for any protocol in which one agent moves at a time."""

from meshswarm.core.turns.check import TOKEN_CHECKS, TokenReferee
from meshswarm.core.turns.ring import Turn, Turns, spare_members

__all__ = ["TOKEN_CHECKS", "TokenReferee", "Turn", "Turns", "spare_members"]
