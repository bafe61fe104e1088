"""What earlier releases stored, through the tool."""

import hashlib
import re
import shutil

from harness import ROOT, Case, binvault, binvault_json

SAMPLES = ROOT / "tests/data/formats"
KEYRINGS = "sealed.db", "open.db", "sealed.backup", "open.backup"
PASSPHRASE = {"BINVAULT_PASSPHRASE": "sample"}


class Samples(Case):
    def test_the_first_releases_samples_are_unchanged(self):
        files = [*(SAMPLES / "v1" / name for name in KEYRINGS), *sorted((SAMPLES / "v1/logs").iterdir())]
        self.assertEqual(hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest(),
                         "1ceb5099e6c7bc9a5579758e60c54590af8d7d170e38bf78e1216f75c62dfe0b")

    def test_the_first_releases_logs_open_and_can_be_taken_forward(self):
        for name in KEYRINGS:
            with self.subTest(name):
                old = shutil.copytree(SAMPLES / "v1", self.dir / name)
                (old / name).chmod(0o600)
                tool = lambda *words, keyring="new.db": binvault(*words, "--keyring", keyring, cwd=old, env=PASSPHRASE)
                before = tool("extract", "logs", keyring=name).stdout
                self.assertRegex(before, b"(?s)first.*second")
                tool("keyring", "restore", name)
                for command in ["recover"], ["manifest", "build"], ["key", "rotate"]:
                    tool(*command, "logs")
                report = binvault_json("verify", "logs", "--require-manifests", "--keyring", "new.db", cwd=old, env=PASSPHRASE)
                self.assertEqual([file["authenticated"] for file in report["files"]], [True, True])
                self.assertEqual(tool("extract", "logs").stdout, before)

    def test_each_format_with_a_version_has_its_samples(self):
        page = (ROOT / "docs/formats.md").read_text()
        rows = dict(re.findall(r"^\| \[([\w ]+)\]\(#.*\| (`.*`) \|$", page, re.M))
        self.assertLessEqual({"Keyring", *re.findall(r"^## (.*), version \d", page, re.M)}, set(rows))
        for sample in re.findall(r"`(.*?)`", " ".join(rows.values())):
            self.assertTrue((SAMPLES / sample).exists(), sample)
