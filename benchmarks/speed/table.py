"""The rows of the benchmark's table."""

from dataclasses import astuple, dataclass

HEADER = "| Work | Ours | Peer | Peer's | Ratio | Target | Result | Largest difference |\n" + "|---" * 8 + "|"


@dataclass(frozen=True)
class Row:
    work: str
    ours: str = ""
    peer: str = ""
    theirs: str = ""
    ratio: str = ""
    target: str = ""
    verdict: str = ""
    difference: str = ""

    def __str__(self) -> str:
        return f"| {' | '.join(astuple(self))} |"


def faster(work: str, ours: float, peer: str, theirs: float, times: float, difference: float) -> Row:
    """The target is to be so many `times` faster than the peer."""
    target = f"{times:g} times faster", verdict(theirs >= times * ours)
    return Row(work, duration(ours), peer, duration(theirs), _ratio(ours, theirs), *target, f"{difference:.0e} sd")


def within(work: str, ours: float, peer: str, theirs: float, times: float | None, difference: float) -> Row:
    """The target, if there is one, is to take no more than so many `times` the peer's time."""
    target = (f"within {times:g} times", verdict(ours <= times * theirs)) if times else ("none", "")
    return Row(work, duration(ours), peer, duration(theirs), _ratio(ours, theirs), *target, f"{difference:.0e} sd")


def growth(work: str, small: str, large: str, ratio: float, most: float) -> Row:
    return Row(
        work,
        f"{small} to {large}",
        ratio=f"{_figure(ratio)} times",
        target=f"at most {most:g} times",
        verdict=verdict(ratio <= most),
    )


def verdict(met: bool) -> str:
    return "met" if met else "**missed**"


def duration(seconds: float) -> str:
    return f"{_figure(seconds)} s" if seconds >= 1 else f"{_figure(1000 * seconds)} ms"


def megabytes(size: float) -> str:
    return f"{_figure(size / 1e6)} MB"


def _ratio(ours: float, theirs: float) -> str:
    return f"{_figure(theirs / ours)} times faster" if ours <= theirs else f"{_figure(ours / theirs)} times slower"


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
