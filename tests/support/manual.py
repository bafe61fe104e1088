"""Reads the commands of a Markdown page, and types them into one shell as its reader would."""

import os
import re
import signal
import subprocess
from dataclasses import dataclass

from harness import ENVIRONMENT, ROOT, run, wait_until

# What differs from run to run: UUIDs, digests, sizes, ages, MySQL's version, and times other than those of tests/data/mistake.
VARYING = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}|[0-9a-f]{64}|[\d.]+ (KiB|B|minutes?)\b|\(\d+\.\d+\.\S+\)"
                     r"|(?!2026-01-31)\d{4}-\d\d-\d\d( [\d:]{8})?")
RUNS_UNTIL_STOPPED = re.compile(r"binvault serve (?!.*--(check|once))|binvault .*--follow", re.S)


@dataclass
class Step:
    heading: str
    language: str
    command: str
    shown: str | None = None  # Only a `console` block shows output. In it, a line of "..." stands for any lines.


def is_whole(command):
    """Whether bash would ask for no further line."""
    return not command.endswith("\\\n") and not run("bash", "-n", input=command.encode(), status=None).err


def steps_in(heading, language, block):
    if language == "sql":
        return [Step(heading, language, block)]
    steps = []
    for line in block.splitlines(keepends=True):
        if steps and not is_whole(steps[-1].command):
            steps[-1].command += line
        elif language == "sh":
            steps.append(Step(heading, language, line))
        elif line.startswith("$ "):
            steps.append(Step(heading, language, line[2:], ""))
        else:
            steps[-1].shown += line
    return steps


def steps_of(page):
    heading, steps = "", []
    for title, language, block in re.findall(r"^#+ ([^\n]+)|^```(\w*)\n(.*?)^```", (ROOT / page).read_text(), re.S | re.M):
        heading = title or heading
        if language in ("sh", "console", "sql"):
            steps += steps_in(heading, language, block)
    return steps


def matches(shown, printed):
    lines = lambda text: [" ".join(VARYING.sub("#", line).split()) for line in text.splitlines()]
    pattern = "".join(r"(.*\n)*" if line == "..." else re.escape(line) + "\n" for line in lines(shown))
    return re.fullmatch(pattern, "".join(line + "\n" for line in lines(printed))) is not None


class Shell:
    """One bash, with at most one server in the background. It ends with the test."""

    def __init__(self, case, directory, env):
        self.output, self.server_log, self.server = case.dir / "output", case.dir / "server.log", None
        self.bash = subprocess.Popen(["bash", "-uo", "pipefail"], cwd=directory, env=ENVIRONMENT | env, text=True,
                                     stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True)
        case.addCleanup(self.close)

    def type(self, command):
        """Gives the exit status, and all that was printed. `$?` is that of the command before."""
        self.bash.stdin.write(f"(exit ${{last:-0}}); {{ {command}\n}} </dev/null >{self.output} 2>&1; last=$?; echo $last\n")
        self.bash.stdin.flush()
        status = self.bash.stdout.readline()
        assert status, f"the shell ended at {command}{self.output.read_text()}"
        return int(status), self.output.read_text(errors="replace")

    def start(self, command):
        self.stop()
        self.server_log.write_text("")
        # A signal is how `changes --follow` ends, and its status says so.
        self.stopped = 128 + signal.SIGTERM if command.startswith("binvault changes") else 0
        self.server = self.type(f"{command.rstrip()} >{self.server_log} 2>&1 & echo $!")[1].strip()

    def wait_until(self, condition, what):
        """Fails with the server's log, and at once if it exits."""
        try:
            wait_until(lambda: self.type(f"kill -0 {self.server}")[0] != 0 or condition(), what)
            assert self.type(f"kill -0 {self.server}")[0] == 0, f"the server exited before {what}"
        except AssertionError as error:
            raise AssertionError(f"{error}; it said:\n{self.server_log.read_text()}") from None

    def stop(self):
        if self.server:
            status, self.server = self.type(f"kill {self.server}; wait {self.server}")[0], None
            assert status == self.stopped and "error" not in self.server_log.read_text(), self.server_log.read_text()

    def close(self):
        os.killpg(self.bash.pid, signal.SIGKILL)
        self.bash.communicate()
