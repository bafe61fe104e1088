"""`undo` on random schemas, against a twin database that never had the mistake."""

import os
import re
import sys
from collections import Counter

from harness import Case, binvault, run
from twins import Scenario, Twins

FIRST_SEED = int(os.environ.get("TWINS_SEED", 0))
ROUNDS = int(os.environ.get("TWINS_ROUNDS", 500 if os.environ.get("BINVAULT_LONG") else 20))

# For each error with which MySQL may stop a reversal: the words by which undo must have foretold it.
FORETOLD = {"1062": "refuse the duplicate", "1451": "foreign key.*may refuse", "1452": "foreign key.*may refuse|do not come back",
            "1032": "cascade.*may refuse|do not come back", "1761": "refuse the duplicate"}
UNLOGGED = "do not come back|whether a foreign key's cascade|ON UPDATE rule|that a foreign key may join"


def repair(server, twins, logs, scratch):
    """Undoes the mistake through mysqlbinlog, checks the outcome, and names it."""
    damaged, orphans = twins.contents("d"), twins.orphans()
    result = binvault("undo", *logs, "--include-gtids", twins.gtids, "--skip-changed", "-o", scratch, "--force", status=None)
    if result.returncode != 0:
        assert result.returncode == 1 and "foreign key" in result.err, f"refused without need: {result.err}"
        return "refused"
    said = result.err
    script = run(server.bin / "mysqlbinlog", "--no-defaults", "--skip-gtids", scratch).stdout
    applied = run(*server.client(), input=script, status=None)
    if applied.returncode != 0:
        code = re.search(r"ERROR (\d+)", applied.err)[1]
        assert re.search(FORETOLD.get(code, "$^"), said), f"MySQL refused without a warning: {applied.err}{said}"
        return "stopped by MySQL, as warned"
    if new := twins.orphans() - orphans:
        assert re.search("orphan|no parent|that a foreign key may join", said), f"orphans without a warning: {new}\n{said}"

    mended, twin = twins.contents("d"), twins.contents("twin")
    extra, missing = mended - twin, twin - mended
    if not extra and not missing:
        return "equal"
    # A row that is left alone stays as it was, in place of the twin's row, and of another whose key it took.
    reported = re.search(r"(\d+) rows? w\w+ changed again", said)
    left = int(reported[1]) if reported else 0
    if not extra - damaged and max(extra.total(), missing.total()) <= 2 * left:
        return "equal but for rows left alone"
    excused = {table.name for table in twins.scenario.tables if table.parent and re.search(UNLOGGED, said)
               or "DATE" in table.generated and f"rows of d.{table.name} were written" in said}
    wrong = {row[0] for row in (extra - damaged if left else extra + missing)} - excused
    assert not wrong, f"{wrong} differ without a warning: has {extra}, lacks {missing}\n{said}"
    assert re.search(UNLOGGED + "|generated column", said), f"differs without a warning: has {extra}, lacks {missing}\n{said}"
    return "differs, as warned"


def play(server, version, seed, scratch):
    if version >= 8:
        server.sql(f"SET GLOBAL binlog_row_metadata = {'FULL' if seed % 3 == 0 else 'MINIMAL'}")
    twins = Twins(server, Scenario(seed))
    logs = [server.data, *(["--keyring", server.keyring] if version >= 8 else [])]
    return repair(server, twins, logs, scratch) if twins.gtids else None


class AgainstTwin:
    peer = None

    def test_the_tables_equal_the_twins_unless_undo_refused_or_warned(self):
        options = "--innodb-buffer-pool-size=32M", "--performance-schema=OFF", "--sync-binlog=0", "--innodb-flush-log-at-trx-commit=0"
        server = self.mysql("mysql", *options, "--default-time-zone=+00:00", "--innodb-file-per-table=OFF", peer=self.peer)
        version, outcomes = int(server.value("VERSION()").split(".")[0]), Counter()
        for seed in range(FIRST_SEED, FIRST_SEED + ROUNDS):
            with self.subTest(seed=seed):
                outcomes[play(server, version, seed, self.dir / "reversal")] += 1
        del outcomes[None]
        print(f"\n{self.peer or 'mysql-9.7'}: {outcomes['refused']} of {outcomes.total()} refused; {dict(outcomes)}", file=sys.stderr)
        self.assertLessEqual(outcomes["refused"], outcomes.total() * 0.2)
        self.assertGreaterEqual(outcomes["equal"], outcomes.total() * 0.4)


class Twins57(AgainstTwin, Case):
    peer = "mysql-5.7"


class Twins84(AgainstTwin, Case):
    peer = "mysql-8.4"


class Twins97(AgainstTwin, Case):
    pass
