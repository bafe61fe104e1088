"""Runs one folder of Python tests, a test class to a core.

    run.py FOLDER [PATTERN...]      only the tests whose names hold one of the patterns
"""

import io
import os
import signal
import sys
import tempfile
import unittest
from concurrent.futures import ProcessPoolExecutor
from itertools import groupby
from multiprocessing import get_context
from pathlib import Path


def flatten(suite):
    for test in suite:
        yield from flatten(test) if isinstance(test, unittest.TestSuite) else [test]


def run_class(number):
    """Runs in a forked worker, which has `classes` already. Gives the report and the counts."""
    report = io.StringIO()
    result = unittest.TextTestRunner(report, descriptions=False, verbosity=2).run(unittest.TestSuite(classes[number]))
    # A test counts once, however many of its subtests fail.
    failed = len({getattr(test, "test_case", test).id() for test, _ in result.failures + result.errors})
    skipped = len(result.skipped)
    return report.getvalue(), max(0, result.testsRun - failed - skipped), failed, skipped


# A shell starts background jobs with SIGINT ignored, and the programs under test would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

folder, *patterns = sys.argv[1:]
found = flatten(unittest.TestLoader().discover(str(Path(__file__).resolve().parent / folder)))
chosen = (test for test in found if not patterns or any(pattern in test.id() for pattern in patterns))
classes = [list(tests) for _, tests in groupby(chosen, type)]

totals = [0, 0, 0]
# A worker ends without running Python's finalizers, so what it leaves is removed here.
with tempfile.TemporaryDirectory(prefix="bv") as tempfile.tempdir:
    os.chmod(tempfile.tempdir, 0o711)  # Some tests run the tool as another user.
    with ProcessPoolExecutor(min(4, len(os.sched_getaffinity(0))), get_context("fork")) as pool:
        for text, *counts in pool.map(run_class, range(len(classes))):
            print(text, flush=True)
            totals = [total + count for total, count in zip(totals, counts)]
passed, failed, skipped = totals
print(f"{passed} passed, {failed} failed" + (f", {skipped} skipped" if skipped else ""))
sys.exit(1 if failed or not passed else 0)
