"""What the tool may overwrite, and how it behaves on terminals, pipes and signals."""

import fcntl
import os
import pty
import select
import signal
import subprocess
import termios
import time
from pathlib import Path

from harness import TOOL, Case, binvault, run, skip_if_sanitized, snapshot, wait_until
from logs import large_log


class Overwriting(Case):
    def setUp(self):
        super().setUp()
        self.logs = self.corpus("basic")
        self.log = self.logs / "binlog.000001"
        self.keys = ["--keyring", self.keyring(self.logs / "keyring.json")]

    def test_nothing_is_overwritten_without_force(self):
        for number, command in enumerate(
            [
                ["decrypt", self.log],
                ["decrypt", self.logs],
                ["encrypt", self.logs],
                ["extract", self.logs],
                ["keyring", "export"],
                ["keyring", "backup", "--no-passphrase"],
            ]
        ):
            with self.subTest(command):
                command += ["-o", self.dir / f"out{number}", *self.keys]
                binvault(*command)
                before = snapshot(self.dir)
                self.assertIn("--force", binvault(*command, status=1).err)
                self.assertEqual(snapshot(self.dir), before)
                binvault(*command, "--force")

    def test_not_even_force_overwrites_an_input_under_any_name(self):
        (self.dir / "link").symlink_to(self.log)
        os.link(self.log, self.dir / "hard")
        mysql_keys = ["--keyring", self.logs / "keyring.json"]
        passphrase = self.secret_file("passphrase", "secret")
        before = snapshot(self.dir)
        for command in [
            ["decrypt", self.log, "-o", self.log, *self.keys],
            ["decrypt", self.log, "-o", self.dir / "link", *self.keys],
            ["decrypt", self.log, "-o", self.dir / "hard", *self.keys],
            ["decrypt", self.log, "-o", self.logs, *self.keys],
            ["decrypt", self.log, "-o", mysql_keys[1], *mysql_keys],
            ["decrypt", self.logs, "-o", self.logs / ".", *self.keys],
            ["encrypt", self.logs, "-o", self.logs, *self.keys],
            ["extract", self.logs, "-o", self.logs / "binlog.index", *self.keys],
            ["extract", self.logs, "-o", self.keys[1], *self.keys],
            ["keyring", "export", "-o", self.keys[1], *self.keys],
            ["keyring", "backup", "-o", passphrase, "--backup-passphrase-file", passphrase, *self.keys],
        ]:
            with self.subTest(command):
                self.assertIn("would overwrite", binvault(*command, "--force", status=2).err)
                self.assertEqual(snapshot(self.dir), before)
        run("sh", "-c", '"$@" >>"$3"', "sh", TOOL, "decrypt", self.log, *self.keys, status=2)
        self.assertEqual(snapshot(self.dir), before)

    def test_a_failed_write_is_an_error_and_leaves_no_file(self):
        for command in "ls", "events", "extract":
            result = run("sh", "-c", '"$@" >/dev/full', "sh", TOOL, command, self.logs, *self.keys, status=1)
            self.assertIn("No space left", result.err)
        before = snapshot(self.dir)
        command = TOOL, "extract", self.logs, "-o", self.dir / "out", *self.keys
        self.assertIn("File too large", run("prlimit", "--fsize=4096", *command, status=1).err)
        self.assertEqual(snapshot(self.dir), before)

    @skip_if_sanitized("strace")
    def test_a_write_that_fails_only_at_close_is_an_error(self):
        out = self.dir / "out"
        strace = "strace", "-f", "-o", "/dev/null", "-P", out, "-e", "inject=close:error=EDQUOT"
        out.touch()
        result = run("sh", "-c", f'"$@" >{out}', "sh", *strace, TOOL, "decrypt", self.log, *self.keys, status=1)
        self.assertIn("quota exceeded", result.err)

    def test_a_closed_stdout_is_an_error(self):
        result = run("sh", "-c", '"$@" >&-', "sh", TOOL, "decrypt", self.log, *self.keys, status=1)
        self.assertIn("cannot write the output", result.err)

    @skip_if_sanitized("strace")
    def test_output_works_without_nameless_files_hard_links_or_exclusive_renames(self):
        lacks = "access:error=ENOENT", "renameat2:error=EINVAL", "link:error=EPERM"
        strace = ["strace", "-f", *(f"--inject={lack}" for lack in lacks)]
        out = self.dir / "out/log"
        out.parent.mkdir()
        self.assertRegex(run(*strace, TOOL, "decrypt", self.log, "-o", out, *self.keys).err, r"link\(.*INJECTED")
        self.assertEqual(snapshot(out.parent), {Path("log"): binvault("decrypt", self.log, *self.keys).stdout})


class PipesAndSignals(Case):
    def test_a_closed_pipe_is_quiet_whether_or_not_the_parent_ignores_its_signal(self):
        log = large_log(self.dir / "binlog.000001", 4)
        for command in "decrypt", "events", "extract":
            for trap in "", "trap '' PIPE;":
                result = run("sh", "-c", trap + '"$@" | head -c 1', "sh", TOOL, command, log)
                self.assertEqual((len(result.stdout), result.err), (1, ""))

    @skip_if_sanitized("strace")
    def test_an_interrupt_leaves_no_partial_file(self):
        log = large_log(self.dir / "in/binlog.000001", 16)
        out = self.dir / "out"
        out.mkdir()
        for command, target in ("decrypt", out / "log"), ("decrypt", out), ("extract", out / "log"):
            for name in "SIGINT", "SIGTERM", "SIGKILL":
                with self.subTest(command=command, signal=name):
                    at_second_write = "-e", "trace=pwrite64", "-e", f"inject=pwrite64:signal={name}:when=2"
                    result = run("strace", "-f", *at_second_write, TOOL, command, log, "-o", target, status=None)
                    self.assertIn(f"killed by {name}", result.err)
                    self.assertEqual(os.listdir(out), [])

    def test_one_signal_ends_a_write_to_a_fifo_that_nobody_reads(self):
        fifo = self.dir / "fifo"
        os.mkfifo(fifo)
        process = self.spawn(TOOL, "decrypt", large_log(self.dir / "binlog.000001", 4), "-o", fifo)
        with open(fifo, "rb") as pipe:
            held = lambda: int.from_bytes(fcntl.ioctl(pipe, termios.FIONREAD, bytes(4)), "little")
            wait_until(lambda: held() > 50_000, "the pipe fills")
            process.terminate()
            self.assertEqual(process.wait(60), -signal.SIGTERM)

    def test_core_dumps_are_off(self):
        log = large_log(self.dir / "binlog.000001", 4)
        process = self.spawn(
            "sh", "-c", 'ulimit -Sc "$(ulimit -Hc)"; exec "$@"', "sh", TOOL, "decrypt", log, stdout=subprocess.PIPE
        )
        process.stdout.read(1)
        self.assertRegex(Path(f"/proc/{process.pid}/limits").read_text(), r"Max core file size +0 +0 ")


class Terminal(Case):
    def setUp(self):
        super().setUp()
        self.screen, self.terminal = pty.openpty()
        self.addCleanup(os.close, self.screen)
        self.addCleanup(os.close, self.terminal)
        self.shown = b""
        self.keys = ["--keyring", self.dir / "keys.db"]

    def start(self, *arguments, **streams):
        return self.spawn(TOOL, *arguments, **dict.fromkeys(["stdin", "stdout", "stderr"], self.terminal) | streams)

    def shows(self, text):
        while select.select([self.screen], [], [], 0)[0]:
            self.shown += os.read(self.screen, 4096)
        return text.encode() in self.shown

    def answer(self, prompt, line):
        wait_until(lambda: self.shows(prompt), f"the terminal shows {prompt}")
        os.write(self.screen, line.encode() + b"\n")

    def test_a_log_is_not_written_to_a_terminal(self):
        log = large_log(self.dir / "binlog.000001", 0)
        for command in "decrypt", "extract":
            self.assertEqual(self.start(command, log).wait(60), 2)
        wait_until(lambda: self.shows("not for a terminal"), "the refusal shows")

    def test_a_passphrase_is_asked_for_without_echo(self):
        process = self.start("keyring", "create", *self.keys)
        self.answer("New passphrase", "hunter2")
        self.answer("again", "hunter2")
        self.assertEqual(process.wait(60), 0)
        process = self.start("keyring", "check", *self.keys, stdin=subprocess.DEVNULL)
        self.answer("Passphrase for", "hunter2")
        self.assertEqual(process.wait(60), 0)
        self.assertFalse(self.shows("hunter2"))

    def test_two_different_passphrases_make_no_keyring(self):
        process = self.start("keyring", "create", *self.keys)
        self.answer("New passphrase", "hunter2")
        self.answer("again", "hunter3")
        self.assertEqual((process.wait(60), os.listdir(self.dir)), (3, []))

    def test_an_interrupted_prompt_turns_the_echo_back_on(self):
        echoes = lambda: bool(termios.tcgetattr(self.terminal)[3] & termios.ECHO)
        process = self.start("keyring", "create", *self.keys)
        wait_until(lambda: self.shows("New passphrase"), "the prompt shows")
        self.assertFalse(echoes())
        self.assertEqual(termios.tcgetattr(self.terminal)[6][termios.VSUSP], b"\0", "after Ctrl-Z the echo would be on")
        process.terminate()
        self.assertEqual((process.wait(60), echoes()), (-signal.SIGTERM, True))

    def test_slow_work_shows_a_progress_bar(self):
        process = self.start("decrypt", large_log(self.dir / "binlog.000001", 16), stdout=subprocess.PIPE)
        while process.stdout.read(1 << 20) and not self.shows("of 16.0 MiB"):
            time.sleep(0.1)
        self.assertTrue(self.shows("of 16.0 MiB"))
