"""Small pieces of the sentences in findings."""

from collections.abc import Sequence


def listed(names: Sequence[str], joiner: str = "and", most: int = 8) -> str:
    """'a, b and c', cut short if there are many."""
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1} others"]
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} {joiner} {names[-1]}"
