"""The reference proxy under `load`, while its processes, database and services fail. Linux only.

Exit status: 0 if every run passes, and 1 if one does not.
"""

import argparse
import asyncio
import sys

from tests.chaos.run import DATABASES, run_seed


def main():
    parser = argparse.ArgumentParser("python -m tests.chaos", description=__doc__)
    parser.add_argument("--database", choices=DATABASES, help="both by default")
    parser.add_argument("--seed", type=int, default=1, help="the first")
    parser.add_argument("--seeds", type=int, default=10, help="how many")
    options, failed = parser.parse_args(), False
    for database in [options.database] if options.database else DATABASES:
        for seed in range(options.seed, options.seed + options.seeds):
            outcome = asyncio.run(run_seed(database, seed))
            print(outcome, flush=True)
            failed |= bool(outcome.problems)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
