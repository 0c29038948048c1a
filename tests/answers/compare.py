"""Compares the product with the brute-force judge on random cases.

For a long run: python -m tests.answers.compare --cases 20000
"""

import argparse
import multiprocessing
import random
import sys
from collections import Counter
from contextlib import contextmanager, nullcontext
from functools import partial
from unittest import mock

from cqalang.engine import batches, evaluator
from tests import judge
from tests.answers import edges
from tests.answers.harness import ENCODINGS, Subject

QUESTIONS = (
    *((semantics, "certain") for semantics in judge.SEMANTICS),
    ("cm-complete", "possible"),
)
FAMILIES = (*judge.FAMILIES, *edges.FAMILIES)


def random_case(rng, family):
    return (edges if family in edges.FAMILIES else judge).random_case(rng, family)


@contextmanager
def hard_paths():
    """Every part in a batch of its own, and all recursion row by row, as on large data."""
    with mock.patch.object(batches, "BATCH_SIZE", 1), mock.patch.object(evaluator, "ROUNDS", 0):
        yield


def compare(case, rng, engine_share=1.0):
    """All encodings go through clingo, and a random share of them through the engine as well."""
    subject = Subject(case.text())
    tally = Counter()
    asked = []
    for semantics, answers in QUESTIONS:
        found = {encoding: subject.clingo(semantics, encoding, answers) for encoding in ENCODINGS}
        note = (semantics, answers, found, case.text())
        answer = found["optimized"]
        assert all(other == answer for other in found.values()), note
        asked += [(semantics, encoding, answers, answer) for encoding in ENCODINGS]
        if answer is None:
            assert semantics != "cm-complete", note
            tally[semantics, answers, "refused"] += 1
            continue
        if answers == "possible":
            surely = perhaps = judge.possible(case)
        else:
            surely, perhaps = judge.bounds(case, semantics)
        assert surely <= answer and (perhaps is None or answer <= perhaps), (surely, perhaps, note)
        tally[
            semantics, answers, "equal" if surely == perhaps else "within the judge's bounds"
        ] += 1

    # The default encoding has the most paths through the engine.
    weights = {"standard": 0.5, "pruned": 0.5, "optimized": 2}
    chosen = [one for one in asked if rng.random() < engine_share * weights[one[1]]]
    if chosen:
        with subject.session() as session:
            for *options, answer in chosen:
                with hard_paths() if rng.random() < 0.5 else nullcontext():
                    assert subject.run(session, *options) == answer, (options, answer, case.text())
                tally["engine runs",] += 1
    return tally


def compare_seed(seed, families, engine_share):
    rng = random.Random(seed)
    case = random_case(rng, families[seed % len(families)])
    try:
        return compare(case, rng, engine_share)
    except Exception as error:
        print(f"seed {seed}: {error!r}\n{case.text()}", file=sys.stderr, flush=True)
        return Counter({("DISAGREEMENTS",): 1})


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=20_000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--engine-share", type=float, default=0.1)
    parser.add_argument("--families", nargs="+", choices=FAMILIES, default=FAMILIES)
    parser.add_argument("--jobs", type=int)
    args = parser.parse_args()
    seeds = range(args.first, args.first + args.cases)
    with multiprocessing.get_context("spawn").Pool(args.jobs) as pool:
        work = partial(compare_seed, families=args.families, engine_share=args.engine_share)
        tally = sum(pool.imap_unordered(work, seeds, chunksize=20), Counter())
    for key, count in sorted(tally.items()):
        print(f"{count:8,}  {' '.join(key)}")
    return 1 if tally["DISAGREEMENTS",] else 0


if __name__ == "__main__":
    sys.exit(main())
