"""Compares the public API with the brute-force judge on random queries, maps and preferences.

For a long run: python -m tests.answers.compare_queries --cases 20000
"""

import argparse
import logging
import multiprocessing
import random
import re
import sys
import time
import traceback
from collections import Counter
from contextlib import ExitStack
from functools import partial
from typing import NamedTuple

import duckdb

import cqalang
from tests.answers.faults import fault_in, show
from tests.judge.preferred import TooLarge
from tests.judge.scenario import Scenario
from tests.judge.scenarios import FAMILIES, FEATURES, SCHEMAS, random_scenario
from tests.judge.truth import truth_of

AGREED, WRONG, CRASHED, REFUSED = "agreed", "WRONG", "CRASHED", "refused"
ANSWERS = ("certain", "possible", "all")


class Outcome(NamedTuple):
    verdict: str
    message: str = ""  # the same for all failures of one kind
    detail: str = ""
    scenario: Scenario | None = None
    options: dict | None = None
    seed: int | None = None

    def __str__(self):
        if self.verdict == AGREED:
            return AGREED
        title = f"% seed {self.seed}, {self.options}: {self.verdict}: {self.message}"
        return f"{title}\n{self.scenario.text()}{self.detail}"


def check_seed(seed, family=None, features=None, schemas=SCHEMAS, answers=None, **options):
    """The first failure on one random case, if any. `options` go to `Spec.run`."""
    rng = random.Random(seed)
    family = family or list(FAMILIES)[seed % len(FAMILIES)]
    scenario, truth = random_scenario(rng, family, features, schemas)
    if (scenario.rankings or scenario.overs) and rng.random() < 0.05:
        options, truth = options | {"prefer": False}, truth_of(scenario, prefer=False)
    for kind in answers or (ANSWERS[2:] if rng.random() < 0.2 else ANSWERS[:2]):
        outcome = check(scenario, truth, options | {"answers": kind})
        if outcome.verdict != AGREED:
            break
    return outcome._replace(seed=seed)


def assert_agrees(seed, **arguments):
    """For tests: a refusal fails too. It takes the arguments of `check_seed`."""
    outcome = check_seed(seed, **arguments)
    assert outcome.verdict == AGREED, str(shrunk(outcome))


def check(scenario, truth, options):
    failure = partial(Outcome, scenario=scenario, options=options)
    try:
        found = cqalang.loads(scenario.text()).run("q", **options)
    except cqalang.Error as error:
        message = re.sub(r"^\S*:\d+:\d+: ", "", str(error).partition("\n")[0])
        return failure(REFUSED, re.sub(r"\d+", "N", message)[:140], str(error))
    except Exception as error:
        frame = traceback.extract_tb(error.__traceback__)[-1]
        place = f"{'/'.join(frame.filename.split('/')[-2:])}:{frame.lineno}"
        return failure(CRASHED, f"{type(error).__name__} at {place}", traceback.format_exc(-5))
    if fault := fault_in(found, truth, options["answers"], options.get("budget") is not None):
        rows = {"certain": truth.certain, "possible": truth.possible, "actual": found.rows}
        detail = "".join(f"% {name}: {show(listed)}\n" for name, listed in rows.items())
        return failure(WRONG, fault, f"% columns: {', '.join(found.columns)}\n{detail}")
    return Outcome(AGREED)


def shrunk(outcome, seconds=20):
    """The same failure, on as little of the scenario as it needs."""
    deadline = time.monotonic() + seconds
    place = passed = 0  # `passed` counts the smaller scenarios in a row that did not fail
    while time.monotonic() < deadline:
        candidates = list(outcome.scenario.smaller())
        if passed >= len(candidates):
            break
        scenario = candidates[place % len(candidates)]
        try:
            truth = truth_of(scenario, outcome.options.get("prefer", True))
            again = check(scenario, truth, outcome.options)
        except (TooLarge, duckdb.Error):
            again = Outcome(AGREED)
        if again[:2] == outcome[:2]:
            outcome, passed = again._replace(seed=outcome.seed), 0
        else:
            place, passed = place + 1, passed + 1
    return outcome


def _parser():
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--cases", type=int, default=1000)
    add("--seed", type=int, default=0, help="the first seed; each case has its own")
    add("--family", choices=FAMILIES, help="default: each in turn")
    add("--features", nargs="+", choices=FEATURES, help="draw only from these")
    add("--without", nargs="+", choices=FEATURES, default=(), help="never draw these")
    add("--schemas", nargs="+", choices=SCHEMAS, default=SCHEMAS)
    add("--answers", nargs="+", choices=ANSWERS)
    add("--budget", type=float, metavar="SECONDS")
    add("--timeout", type=float, metavar="SECONDS")
    add("--encoding")
    add("--engine", metavar="URL")
    add("--jobs", type=int, default=1)
    add("--show", type=int, default=3, help="how many failures to shrink and print")
    add("--stop-after", type=int, metavar="FAILURES")
    return parser


def _work(args, seed):
    logging.disable(logging.WARNING)
    family = args.family or list(FAMILIES)[seed % len(FAMILIES)]
    features = [f for f in args.features or FAMILIES[family][1].split() if f not in args.without]
    names = ("budget", "timeout", "encoding", "engine")
    options = {name: getattr(args, name) for name in names if getattr(args, name) is not None}
    return check_seed(seed, family, features, args.schemas, args.answers, **options)


def main(argv=None):
    args = _parser().parse_args(argv)
    seeds, work = range(args.seed, args.seed + args.cases), partial(_work, args)
    done, failures = 0, []
    with ExitStack() as stack:
        outcomes = map(work, seeds)
        if args.jobs > 1:
            pool = stack.enter_context(multiprocessing.get_context("spawn").Pool(args.jobs))
            outcomes = pool.imap_unordered(work, seeds, chunksize=10)
        for done, outcome in enumerate(outcomes, 1):
            failures += [outcome] * (outcome.verdict != AGREED)
            if done % 1000 == 0:
                print(f"{done:,} cases, {len(failures):,} failures", file=sys.stderr, flush=True)
            if len(failures) == args.stop_after:
                break
    _report(done, failures, args.show)
    return 1 if failures else 0


def _report(cases, failures, most):
    """Prints the smallest failure of each kind before a second of any, and wrong answers first."""
    severity = (WRONG, CRASHED, REFUSED).index
    failures.sort(key=lambda one: (severity(one.verdict), len(one.scenario.text())))
    kinds = {}
    for failure in failures:
        kinds.setdefault(failure[:2], []).append(failure)
    turns = [(turn, one) for alike in kinds.values() for turn, one in enumerate(alike)]
    for _, failure in sorted(turns, key=lambda pair: pair[0])[:most]:
        print(shrunk(failure, seconds=2 if failure.verdict == REFUSED else 20), end="\n\n")
    for (verdict, message), alike in sorted(kinds.items(), key=lambda kind: -len(kind[1]))[:25]:
        seeds = " ".join(str(one.seed) for one in alike[:3])
        print(f"{len(alike):8,}  {verdict}: {message} (seeds {seeds})")
    counts = Counter(failure.verdict for failure in failures)
    totals = (f"{counts[verdict]:,} {verdict.lower()}" for verdict in (WRONG, CRASHED, REFUSED))
    print(f"{cases - len(failures):,} agreed, {', '.join(totals)}")


if __name__ == "__main__":
    sys.exit(main())
