"""Showing the values of rows."""

from pathlib import Path

from machine import BIN, MYSQL_BIN, SCRIPTS, emptied, medians, mysql, output, seconds
from table import compare, row

TOOL = BIN / "binvault"


def showing_rows(directory: Path, thousands: int, rounds: int) -> None:
    with mysql(directory / "source", "--binlog-row-metadata=FULL") as source:
        output(SCRIPTS / "shop-load", source.directory, thousands)
        keys = ["--keyring", source.directory / "keyring.json"]
        log = max((source.directory / "data").glob("binlog.0*"), key=lambda path: path.stat().st_size)
        plain = emptied(directory / "scratch") / log.name
        output(TOOL, "decrypt", log, *keys, "-o", plain)
        history = [TOOL, "changes", log, *keys, "--table", "shop.orders", "--where", "id=715", "--json"]
        if len(output(*history).splitlines()) != 2:
            raise SystemExit("the row's history is not its insert and its update")
        every_row, one_row = medians(rounds, lambda: seconds(TOOL, "changes", log, *keys, "--json"), lambda: seconds(*history))
        [theirs] = medians(min(3, rounds), lambda: seconds(MYSQL_BIN / "mysqlbinlog", "--no-defaults", "-v", plain))
        compare(f"`changes --json`, {thousands * 1200:,} rows", every_row, "`mysqlbinlog -v`, on the plain file", theirs, "6×", None)
        compare("`changes --where`, one row's history", one_row, "The same", theirs, "20×", None)

        # For two million orders, both images of each come to over 1 GB.
        session = source.another_session()
        session.sql("FLUSH BINARY LOGS")
        newest = source.directory / "data" / session.sql("SHOW BINARY LOG STATUS")
        session.sql("UPDATE shop.orders SET note = CONCAT(note, REPEAT('.', 200))")
        peak = directory / "peak"
        seconds("/usr/bin/time", "-o", peak, "-f", "%M", TOOL, "changes", newest, *keys, "--json")
        row(f"Peak memory, `changes` of one transaction of {newest.stat().st_size / 1e6:,.0f} MB",
            f"{int(peak.read_text()) * 1024 / 1e6:.0f} MB", "", "", "", "under 100 MB", "")
