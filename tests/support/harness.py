"""What the command-line and interoperability tests share."""

import json
import mmap
import os
import shutil
import socket
import subprocess
import tempfile
import time
import unittest
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
CORPUS = ROOT / "tests/data/mysql"
SCRIPTS = ROOT / "tools/mysql"
PEER_SCRIPTS = ROOT / "tools/peers"
BIN = Path(os.environ.get("BINVAULT_BIN", ROOT / "build/bin"))
TOOL = BIN / "binvault"
MYSQL_BIN = Path(os.environ.get("MYSQL_PEER", Path.home() / ".cache/mysql-peer")) / "bin"
PEERS = Path.home() / ".cache/peers"  # Where get-peer puts what it installs.
ENVIRONMENT = {name: value for name, value in os.environ.items() if not name.startswith(("BINVAULT_", "AWS_"))}
# No test may find the account of whoever runs it.
ENVIRONMENT |= {"AWS_CONFIG_FILE": os.devnull, "AWS_SHARED_CREDENTIALS_FILE": os.devnull}


def is_sanitized(program):
    if not program.exists():
        return False
    with open(program, "rb") as file, mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ) as content:
        return content.find(b"__asan_init") >= 0


SANITIZED = is_sanitized(TOOL)


def skip_if_sanitized(need):
    """Marks a test or a class that cannot work when the tool is built with ASan, and says what it needs."""
    return unittest.skipIf(SANITIZED, f"needs {need}, which ASan rules out")


def run(*command, status=0, env=None, timeout=120, **options):
    """Runs a program and insists on its exit status, unless that is None. Output is bytes; `.out` and `.err` are text."""
    if "input" not in options:
        options.setdefault("stdin", subprocess.DEVNULL)
    words = [str(word) for word in command]
    result = subprocess.run(words, capture_output=True, env=ENVIRONMENT | (env or {}), timeout=timeout, **options)
    result.out, result.err = result.stdout.decode(errors="replace"), result.stderr.decode(errors="replace")
    if status is not None and result.returncode != status:
        raise AssertionError(f"{words} exited with {result.returncode}, not {status}:\n{result.out[-2000:]}{result.err}")
    return result


def binvault(*arguments, **options):
    return run(TOOL, *arguments, **options)


def binvault_json(*arguments, **options):
    return json.loads(binvault(*arguments, "--json", **options).stdout)


def mysqlbinlog(*arguments, **options):
    return run(MYSQL_BIN / "mysqlbinlog", "--no-defaults", "--verify-binlog-checksum", *arguments, **options).stdout


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition, what, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            raise AssertionError(f"timed out waiting until {what}")
        time.sleep(0.05)


def snapshot(directory):
    """Every file's name and bytes, to show that something changed nothing."""
    return {path.relative_to(directory): path.read_bytes() for path in Path(directory).rglob("*") if path.is_file()}


def set_aside(directory):
    """The name and bytes of each log that is set aside there."""
    return {path.name: path.read_bytes() for path in Path(directory).glob(".set-aside/*")}


class Case(unittest.TestCase):
    """A test with a scratch directory, `self.dir`."""

    maxDiff = None

    def setUp(self):
        self.dir = Path(tempfile.mkdtemp(prefix="binvault-"))
        self.addCleanup(shutil.rmtree, self.dir)
        if SANITIZED:
            self.fail_on_sanitizer_reports()

    def fail_on_sanitizer_reports(self):
        """Reports go to files, which are read after the test's processes have ended, so no exit status can hide one."""
        reports = Path(tempfile.mkdtemp(prefix="binvault-reports-"))
        reports.chmod(0o1777)  # Some tests run the tool as another user.
        # GCC's UBSan ignores log_path beside ASan. So UBSan aborts, and ASan reports the abort with its stack.
        ENVIRONMENT["ASAN_OPTIONS"] = f"log_path={reports}/report:handle_abort=1"
        ENVIRONMENT["UBSAN_OPTIONS"] = f"log_path={reports}/report:abort_on_error=1"

        def check():
            texts = [path.read_text(errors="replace")[:8000] for path in reports.iterdir()]
            shutil.rmtree(reports)
            if texts:
                self.fail(f"a sanitizer made {len(texts)} report(s), such as:\n{texts[0]}")

        self.addCleanup(check)

    def corpus(self, case):
        """A private copy of a corpus case."""
        copy = shutil.copytree(CORPUS / case, self.dir / case)
        for keyring in copy.rglob("keyring*"):
            keyring.chmod(0o600)
        return copy

    def secret_file(self, name, text):
        path = self.dir / name
        path.touch(0o600)
        path.write_text(text)
        return path

    def keyring(self, *imports, name="keys.db"):
        """A new keyring without a passphrase."""
        path = self.dir / name
        binvault("keyring", "create", "--no-passphrase", "--keyring", path)
        for source in imports:
            binvault("keyring", "import", source, "--keyring", path)
        return path

    def spawn(self, *command, env=None, **options):
        """A background process that ends with the test."""
        process = subprocess.Popen([str(word) for word in command], env=ENVIRONMENT | (env or {}), **options)
        self.addCleanup(process.communicate)
        self.addCleanup(process.kill)
        return process

    def need_peer(self, peer):
        if not (PEERS / peer / ".installed").exists():
            self.skipTest(f"needs tools/peers/get-peer {peer}")

    def mysql(self, name, *options, start=True, peer=None):
        """A real MySQL that ends with the test: 9.7, or one that get-peer names."""
        if peer:
            self.need_peer(peer)
        server = MySql(self.dir / name, options, peer)
        self.addCleanup(server.crash)
        if start:
            server.start()
        return server


class MySql:
    """A throw-away server on loopback, with GTIDs and encrypted logs. Its account is repl / repl-password."""

    _templates = {}

    def __init__(self, directory, options=(), peer=None):
        self.dir, self.data, self.bin = directory, directory / "data", PEERS / peer / "bin" if peer else MYSQL_BIN
        self.keyring = directory / ("keyring" if peer and peer.startswith("mysql-8.0") else "keyring.json")
        self.port, self.options = free_port(), list(options)
        if peer and peer != "mysql-5.7":
            self.options.append("--loose-innodb-redo-log-capacity=8M")
        shutil.copytree(self._empty_data_directory(), self.data)

    def _empty_data_directory(self):
        """Initialising takes seconds, so it is done once. A copy without auto.cnf makes its own UUID."""
        if self.bin not in self._templates:
            self._templates[self.bin] = tempfile.TemporaryDirectory(prefix="binvault-mysql-")
            sandbox = Path(self._templates[self.bin].name)
            self._sandbox("start", sandbox, free_port(), "--loose-innodb-redo-log-capacity=8M")
            self._sandbox("sql", sandbox, "--force", input=b"RESET BINARY LOGS AND GTIDS;\nRESET MASTER;", status=None)
            self._sandbox("stop", sandbox)
            for path in [*sandbox.glob("data/binlog.*"), sandbox / "data/auto.cnf"]:
                path.unlink()
        return Path(self._templates[self.bin].name) / "data"

    def _sandbox(self, *arguments, **options):
        run(SCRIPTS / "mysql-sandbox", *arguments, env={"MYSQL_PEER": str(self.bin.parent)}, **options)

    def start(self, *options):
        (self.dir / "peer").write_text(str(self.bin.parent))
        self._sandbox("start", self.dir, self.port, *self.options, *options)

    def stop(self):
        run(SCRIPTS / "mysql-sandbox", "stop", self.dir)

    def crash(self):
        if (self.dir / "mysql.pid").exists():
            run(SCRIPTS / "mysql-sandbox", "crash", self.dir, status=None)

    def client(self, *options):
        """The command line of a root client."""
        return [SCRIPTS / "mysql-sandbox", "sql", self.dir, *options]

    def sql(self, statements, *options):
        """The rows of all results, each a list of text."""
        script = statements if isinstance(statements, bytes) else statements.encode()
        result = run(*self.client("--batch", "--skip-column-names", *options), input=script)
        return [line.split("\t") for line in result.out.split("\n")[:-1]]

    def value(self, expression):
        return self.sql(f"SELECT {expression}")[0][0]

    def gtid_executed(self):
        return self.value("@@GLOBAL.gtid_executed").replace("\\n", "")
