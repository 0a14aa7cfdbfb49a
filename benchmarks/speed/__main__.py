"""Time each job for us and for its peer, check that the answers agree, and print a Markdown table.

Both sides run in turn on one BLAS thread, after a warm-up, and each is given its best time.
"""

import argparse
import os
import sys
from collections.abc import Callable, Iterator

from threadpoolctl import threadpool_limits

from benchmarks.speed import bare_factor, ipopt, neqsim_engine, scalar_minimiser
from benchmarks.speed.comparison import Disagreement, Effort, MissingPeer
from benchmarks.speed.machine import description
from benchmarks.speed.table import HEADER, Row

JOBS: dict[str, Callable[[Effort], Iterator[Row]]] = {
    "neqsim": neqsim_engine.rows,
    "trees": bare_factor.trees,
    "loops": bare_factor.loops,
    "ipopt-days": ipopt.many_days,
    "ipopt-large": ipopt.large_day,
    "splits": scalar_minimiser.rows,
}


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    parser.add_argument("jobs", nargs="*", metavar="JOB", help=f"any of {', '.join(JOBS)}; by default all")
    parser.add_argument("--scale", type=float, default=1, help="a factor on the numbers of streams and days")
    parser.add_argument("--repeats", type=int, default=3, help="the fewest timed runs of each side")
    parser.add_argument("--seconds", type=float, default=2, help="repeat quick jobs for this long")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args(argv)
    if unknown := [job for job in arguments.jobs if job not in JOBS]:
        parser.error(f"there is no job {unknown[0]!r}: choose from {', '.join(JOBS)}")
    if arguments.repeats < 1 or not arguments.scale > 0:
        parser.error("--repeats and --scale must be positive")
    effort = Effort(arguments.scale, arguments.repeats, arguments.seconds, arguments.seed)

    print(f"{description()}\n\n{HEADER}", flush=True)
    with threadpool_limits(1):
        for job in arguments.jobs or JOBS:
            try:
                for row in JOBS[job](effort):
                    print(row, flush=True)
            except MissingPeer as reason:
                print(Row(job, verdict=f"not run: {reason}"), flush=True)
            except Disagreement as error:
                sys.exit(f"The answers of the job {job} disagree: {error}")


if __name__ == "__main__":
    # For the BLAS that CasADi loads later, and for the processes that measure memory.
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")
    main()
