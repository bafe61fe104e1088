"""Runs the Python tests under one folder, several test classes at once."""

import argparse
import io
import os
import random
import signal
import sys
import tempfile
import unittest
from concurrent.futures import ProcessPoolExecutor
from itertools import groupby
from multiprocessing import get_context
from pathlib import Path

TESTS = Path(__file__).resolve().parent


def flatten(suite):
    for test in suite:
        yield from flatten(test) if isinstance(test, unittest.TestSuite) else [test]


def is_chosen(test):
    """Each test draws its own lot, so a seed chooses the same tests after others are added."""
    matches = not options.patterns or any(pattern in test.id() for pattern in options.patterns)
    return matches and random.Random(f"{options.seed} {test.id()}").randrange(100) < options.share


def run_class(number):
    """Runs in a forked worker, which has `classes` already. Gives the report and the counts."""
    report = io.StringIO()
    result = unittest.TextTestRunner(report, descriptions=False, verbosity=2).run(unittest.TestSuite(classes[number]))
    # A test counts once, however many of its subtests fail.
    failed = len({getattr(test, "test_case", test).id() for test, _ in result.failures + result.errors})
    skipped = len(result.skipped)
    return report.getvalue(), max(0, result.testsRun - failed - skipped), failed, skipped


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("folder", help="cli, interop, packaging, or a subfolder such as cli/server")
parser.add_argument("patterns", nargs="*", help="run only the tests whose names hold one of these")
parser.add_argument("--share", type=int, default=100, metavar="PERCENT", help="run a random share of the tests")
parser.add_argument("--seed", type=int, default=random.randrange(1_000_000), help="choose the same share again")
parser.add_argument("--jobs", type=int, default=min(4, len(os.sched_getaffinity(0))), help="classes to run at once")
options = parser.parse_intermixed_args()

# A shell starts background jobs with SIGINT ignored, and nohup ignores SIGHUP. The programs under test would inherit
# that, but they do not inherit a handler.
signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGHUP, (lambda *_: None) if signal.getsignal(signal.SIGHUP) == signal.SIG_IGN else signal.SIG_DFL)

sys.path.insert(0, str(TESTS / "support"))
files = sorted((TESTS / options.folder).rglob("test_*.py"))
found = unittest.TestLoader().loadTestsFromNames(".".join(file.relative_to(TESTS).with_suffix("").parts) for file in files)
classes = [list(tests) for _, tests in groupby(filter(is_chosen, flatten(found)), type)]
share = f" (a share of {options.share}%, with --seed {options.seed})" if options.share < 100 else ""
print(f"running {sum(map(len, classes))} of {found.countTestCases()} tests{share}", flush=True)

totals = [0, 0, 0]
# A worker ends without running Python's finalizers, so what it leaves is removed here.
with tempfile.TemporaryDirectory(prefix="bv") as tempfile.tempdir:
    os.chmod(tempfile.tempdir, 0o711)  # Some tests run the tool as another user.
    with ProcessPoolExecutor(options.jobs, get_context("fork")) as pool:
        for text, *counts in pool.map(run_class, range(len(classes))):
            print(text, flush=True)
            totals = [total + count for total, count in zip(totals, counts)]
passed, failed, skipped = totals
print(f"{passed} passed, {failed} failed" + (f", {skipped} skipped" if skipped else "") + share)
sys.exit(1 if failed or not passed else 0)
