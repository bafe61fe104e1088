"""--passphrase-command and its kin, with the recipes of docs/guides/secrets.md that need no Vault."""

import os
import re
import shutil
import signal
import subprocess
from pathlib import Path

from harness import TOOL, Case, binvault, run, snapshot, wait_until
from serving import ServerCase


def is_running(pid_file):
    try:
        return ") Z " not in Path(f"/proc/{int(pid_file.read_text())}/stat").read_text()
    except (FileNotFoundError, ProcessLookupError):
        return False


class PassphraseCommand(Case):
    def setUp(self):
        super().setUp()
        self.keys = self.dir / "keys.db"
        binvault("keyring", "create", "--keyring", self.keys, "--passphrase-command", "echo open sesame")
        self.check = "keyring", "check", "--keyring", self.keys

    def test_its_stdout_is_the_passphrase_and_its_stderr_is_shown(self):
        binvault(*self.check, env={"BINVAULT_PASSPHRASE": "open sesame"})
        result = binvault(*self.check, "--passphrase-command", r"echo touch the key >&2; printf 'open sesame\r\n'")
        self.assertEqual(result.err, "touch the key\n")
        self.assertIn("wrong", binvault(*self.check, "--passphrase-command", "echo other", status=3).err)

    def test_an_option_comes_before_the_environment(self):
        right, wrong = "echo open sesame", "echo other"
        binvault(*self.check, env={"BINVAULT_PASSPHRASE_COMMAND": right})
        binvault(*self.check, env={"BINVAULT_PASSPHRASE_COMMAND": wrong, "BINVAULT_PASSPHRASE": "open sesame"})
        binvault(*self.check, "--passphrase-command", right, env={"BINVAULT_PASSPHRASE": "other"})
        both = binvault(*self.check, "--passphrase-command", right, "--passphrase-file", "/dev/null", status=2)
        self.assertIn("contradict", both.err)

    def test_a_failure_gives_status_3_and_its_cause_and_makes_nothing(self):
        before = snapshot(self.dir)
        for command, cause in [("echo 1234; exit 7", "failed with status 7"), ("echo", "printed nothing"),
                               ("no-such-program", "status 127"), ("echo 1234; kill -9 $$", "signal 9"),
                               ("yes 1234", "more than the limit"), ("cat", "printed nothing")]:
            with self.subTest(command):
                said = binvault("keyring", "create", "--keyring", self.dir / "new.db", "--passphrase-command", command,
                                input=b"not for the command", status=3).err
                self.assertIn(cause, said)
                self.assertNotIn("1234", said)
        self.assertEqual(snapshot(self.dir), before)

    def test_a_command_that_hangs_is_ended_with_its_children(self):
        pid = self.dir / "pid"
        hang = "--passphrase-command", f"sleep 100 & echo $! >{pid}.new; mv {pid}.new {pid}; wait"
        said = binvault(*self.check, *hang, "--passphrase-timeout", 2, status=3).err
        self.assertIn("did not finish in 2 s", said)
        wait_until(lambda: not is_running(pid), "the child is gone", 10)

        pid.unlink()
        process = self.spawn(TOOL, *self.check, *hang, stdin=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        wait_until(pid.exists, "the command runs")
        process.terminate()
        self.assertEqual(process.wait(10), -signal.SIGTERM)
        wait_until(lambda: not is_running(pid), "the child is gone", 10)

    def test_an_agent_that_it_leaves_running_is_not_waited_for(self):
        pid = self.dir / "pid"
        binvault(*self.check, "--passphrase-command", f"sleep 100 2>&- & echo $! >{pid}; echo open sesame", timeout=25)
        self.assertTrue(is_running(pid))
        os.kill(int(pid.read_text()), signal.SIGKILL)

    def test_it_runs_once_and_only_if_needed(self):
        runs, backup = self.dir / "runs", self.dir / "keys.backup"
        env = {"BINVAULT_PASSPHRASE_COMMAND": f"echo run >>{runs}; echo open sesame"}
        binvault("keyring", "check", "--keyring", self.keyring(name="clear.db"), env=env)
        binvault("keyring", "backup", "-o", backup, "--keyring", self.keys, env=env)
        binvault("keyring", "restore", backup, "--keyring", self.dir / "new.db", env=env)
        self.assertEqual(runs.read_text(), "run\n" * 2)

    def test_every_passphrase_with_a_file_has_a_command(self):
        manual = binvault("--man-page").out.replace("\\-", "-")
        files, commands = (re.findall(rf"--([a-z-]*)passphrase-{kind} [A-Z]+$", manual, re.M) for kind in ("file", "command"))
        self.assertEqual(files, commands)
        self.assertEqual(set(files), {"", "backup-", "new-", "source-"})

        backup, other = self.dir / "keys.backup", self.keyring(name="other.db")
        binvault("keyring", "passwd", "--keyring", self.keys, "--passphrase-command", "echo open sesame",
                 "--new-passphrase-command", "echo second")
        binvault("keyring", "backup", "-o", backup, "--keyring", self.keys, "--backup-passphrase-command", "echo third",
                 env={"BINVAULT_PASSPHRASE": "second"})
        binvault("keyring", "check", "--keyring", backup, env={"BINVAULT_PASSPHRASE": "third"})
        binvault("keyring", "restore", backup, "--keyring", other, "--backup-passphrase-command", "echo third")
        binvault("keyring", "import", self.keys, "--keyring", other, "--source-passphrase-command", "echo second")
        binvault("keyring", "passwd", "--keyring", other, "--no-passphrase", "--new-passphrase-command", "true", status=2)


class InAServer(ServerCase):
    def test_the_config_file_gives_it_and_it_runs_again_when_the_passphrase_has_changed(self):
        held = self.secret_file("held", "first")
        binvault("keyring", "passwd", "--keyring", self.keys, env={"BINVAULT_PASSPHRASE": "a b=[first], #c;"})
        config = self.secret_file("serve.conf", f"""passphrase_command = echo "a b=[$(cat '{held}')], #c;" | cat\r\n""")
        server = self.serve("--config", config, *self.listening())
        binvault("keyring", "passwd", "--keyring", self.keys, "--new-passphrase-command", "echo 'a b=[second], #c;'",
                 env={"BINVAULT_PASSPHRASE": "a b=[first], #c;"})
        held.write_text("second")
        server.sql("ALTER INSTANCE ROTATE BINLOG MASTER KEY")
        server.stop()

    def test_quotes_in_the_config_file_are_the_shells_unless_they_enclose_the_command(self):
        binvault("keyring", "passwd", "--keyring", self.keys, env={"BINVAULT_PASSPHRASE": "a#b"})
        for command in ["echo a#b # why", '"echo a#b"  # why', "'echo a#b'", '"echo" "a#b"']:
            config = self.secret_file("serve.conf", f"[binvault]\npassphrase-command = {command}\n")
            self.serve_to_exit("--config", config, "--check", *self.listening())


class Recipes(Case):
    def seals_a_keyring(self, command, env):
        options = "--keyring", self.dir / "keys.db", "--passphrase-command", command
        binvault("keyring", "create", *options, env=env)
        binvault("keyring", "check", *options[:2], env={"BINVAULT_PASSPHRASE": "open sesame"})
        return lambda: binvault("keyring", "check", *options, env=env, status=3).err

    def test_a_pkcs11_token(self):
        if not shutil.which("softhsm2-util") or not shutil.which("pkcs11-tool"):
            self.skipTest("needs softhsm2 and opensc")
        (self.dir / "tokens").mkdir()
        config = self.secret_file("softhsm2.conf", f"directories.tokendir = {self.dir}/tokens\n")
        env = {"SOFTHSM2_CONF": str(config), "PIN": "123456"}
        run("softhsm2-util", "--init-token", "--free", "--label", "binvault", "--pin", "123456", "--so-pin", "654321", env=env)
        token = "pkcs11-tool --module /usr/lib/softhsm/libsofthsm2.so --token-label binvault --login --pin env:PIN"
        data = "--type data --label passphrase"
        run("sh", "-c", f"{token} --write-object {self.secret_file('passphrase', 'open sesame')} {data} --private", env=env)
        refusal = self.seals_a_keyring(f"{token} --read-object {data}", env)
        env["PIN"] = "000000"
        self.assertIn("CKR_PIN_INCORRECT", refusal())

    def test_an_encrypted_credential_of_systemd(self):
        env, credential = {"SYSTEMD_CREDENTIAL_SECRET": str(self.dir / "host.secret")}, self.dir / "passphrase.cred"
        if not shutil.which("systemd-creds"):
            self.skipTest("needs systemd 250")
        made = run("systemd-creds", "encrypt", "--with-key=host", "--name=passphrase", "-", credential,
                   input=b"open sesame", env=env, status=None)
        if made.returncode != 0:
            self.skipTest(f"systemd-creds cannot make a host key here: {made.err}")
        refusal = self.seals_a_keyring(f"systemd-creds decrypt --name=passphrase {credential} -", env)
        (self.dir / "host.secret").unlink()
        self.assertIn("failed with status 1", refusal())
