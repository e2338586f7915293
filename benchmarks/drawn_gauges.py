"""The default method on records that are drawn at random, against closed forms.

    python benchmarks/drawn_gauges.py [COUNT] [FIRST SEED]

They differ in gauge, material, depth, rate (1 Hz to 1 MHz), length (10² to 10⁷), noise, spacing and pulse shape. Each
gauge's description is wrong by as much as it says that it may be. Exits with 1 if a target is missed.
"""

import sys
from collections import defaultdict
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent))

from tests.calibration.gauges.drawn import Verdict, judge, shortfalls, summary


def main(count: int, first: int) -> int:
    verdicts = []
    kinds: dict[str, list[Verdict]] = defaultdict(list)
    for seed in range(first, first + count):
        verdict = judge(seed, most_rows=10**7)
        verdicts.append(verdict)
        kinds[verdict.kind].append(verdict)
        if verdict.worst > 2 or verdict.lost:
            print(f"seed {seed}: {verdict}", flush=True)
    for kind, some in sorted(kinds.items()):
        print(f"{kind}: {summary(some)}")
    print(f"all: {summary(verdicts)}")
    missed = shortfalls(verdicts)
    print("\n".join(f"MISSED {each}" for each in missed) or "all targets hold")
    return int(bool(missed))


if __name__ == "__main__":
    numbers = [int(word) for word in sys.argv[1:]]
    sys.exit(main(*numbers, *(1000, 0)[len(numbers) :]))
