"""Help, mistakes on the command line, and the texts that are made from the commands."""

import re

from harness import ROOT, Case, binvault, run


def commands():
    return re.findall(r"^  (\w+(?: \w+)?)  ", binvault("--help").out, re.MULTILINE)


def options_of(command):
    return re.findall(r"^  (?:-o, )?(--[\w-]+)", binvault(*command.split(), "--help").out, re.MULTILINE)


class Usage(Case):
    def test_every_command_has_help_with_an_example(self):
        self.assertLessEqual({"ls", "extract", "key rotate", "keyring restore"}, set(commands()))
        for command in commands():
            text = binvault(*command.split(), "--help").out
            self.assertRegex(text, f"(?s)^Usage: binvault {command} .*Example:.*binvault {command}")
            self.assertEqual(binvault("help", *command.split()).out, text)

    def test_the_help_and_the_man_page_list_each_command_once_under_a_task(self):
        def tasks(*words):
            found = re.findall(r"^(\w[^:\n]+):\n((?:  .*\n)+)", binvault(*words).out, re.MULTILINE)
            return {title: re.findall(r"^  (\w+(?: \w+)?)  ", lines, re.MULTILINE) for title, lines in found}

        listed = tasks("--help")
        self.assertEqual(listed["Recover from a mistake or a lost server"], ["transactions", "changes", "undo", "replay", "extract"])
        self.assertEqual(sorted(sum(listed.values(), [])), sorted(set(commands())))
        self.assertEqual(tasks("key", "--help"), {"Rotate and move keys": ["key list", "key rotate", "key prune"]})
        page = run("groff", "-man", "-Tascii", "-P-cbou", input=binvault("--man-page").stdout).out
        for title, members in listed.items():
            self.assertRegex(page, f"{title}\\s+{members[0]}\\s")

    def test_version(self):
        self.assertRegex(binvault("--version").out, r"^binvault \d+\.\d+\.\d+\n$")

    def test_a_mistake_exits_with_2_and_points_to_the_fix(self):
        for words, advice in [
            ("", "--help"),
            ("verfy .", "did you mean `binvault verify`?"),
            ("rotate .", "did you mean `binvault key rotate`?"),
            ("key backup", "did you mean `binvault keyring backup`?"),
            ("keyring", "`binvault keyring create`"),
            ("--keyring k ls .", "a command must come before --keyring"),
            ("ls . --jsno", "did you mean --json?"),
            ("ls", "needs a PATH"),
            ("ls a b", "does not expect 'b'"),
            ("ls . --keyring", "--keyring"),
            ("ls . --keyring= --json", "--keyring is empty"),
            ("encrypt .", "needs -o, --output DIR"),
            ("purge .", "needs --to, --before or --keep-size"),
            ("purge . --keep-size 1.5G", "is not a size"),
            ("purge . --keep-size 99999999999T", "is not a size"),
            ("extract . --exclude-gtids x:1", "--exclude-gtids"),
            ("extract . --stop-position binlog.000001", "is not a position"),
            ("extract . --stop-position 4 --stop-position 5", "--stop-position"),
            ("extract . --stop-datetime yesterday", "is not a time"),
            ("extract . --stop-datetime 2026-02-30", "is not a time"),
            ("extract . --start-datetime 2026-02-02 --stop-datetime 2026-02-01", "is before"),
            ("keyring create --keyring k --no-passphrase --passphrase-file p", "contradict"),
        ]:
            with self.subTest(words):
                result = binvault(*words.split(), cwd=self.dir, status=2)
                self.assertEqual(result.out, "")
                self.assertIn(advice, result.err)

    def test_a_passphrase_given_as_an_option_is_not_repeated(self):
        for words in ["--passphrase=hunter2"], ["--passphrase", "hunter2"], ["-phunter2"]:
            self.assertNotIn("hunter2", binvault("ls", ".", *words, status=2).err)
            self.assertNotIn("hunter2", binvault(*words, "ls", ".", status=2).err)

    def test_any_name_can_be_an_operand(self):
        for name in "-h", "[a,b]", "two words":
            self.corpus("basic").rename(self.dir / name)
            self.assertIn("binlog.000003", binvault("ls", "--", name, cwd=self.dir).out)

    def test_the_man_page_renders_cleanly_with_every_option(self):
        page = run("groff", "-man", "-Tascii", "-P-cbou", "-ww", input=binvault("--man-page").stdout)
        self.assertEqual(page.err, "")
        for command in commands():
            for text in f"binvault {command} ", *options_of(command):
                self.assertIn(text, page.out)

    def test_the_manual_names_every_option(self):
        manual = (ROOT / "docs/commands.md").read_text()
        for command in commands():
            for text in command, *options_of(command):
                self.assertTrue(text in manual, f"the manual lacks {text} of {command}")

    def test_the_manuals_links_lead_somewhere(self):
        for page in ROOT / "README.md", *(ROOT / "docs").rglob("*.md"):
            for name, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text()):
                with self.subTest(f"{page.name}: {name}#{anchor}"):
                    headings = re.findall(r"^#+ (.*)", (page.parent / (name or page.name)).read_text(), re.MULTILINE)
                    self.assertIn(anchor, ["", *(re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings)])

    def test_bash_completes_commands_and_options(self):
        def complete(*words):
            script = 'COMP_WORDS=(binvault "$@") COMP_CWORD=$#; _binvault; echo "${COMPREPLY[@]}"'
            return run("bash", "-c", binvault("--bash-completion").out + script, "bash", *words).out.split()

        self.assertCountEqual(complete("ke"), ["key", "keyring"])
        self.assertEqual(complete("key", ""), ["list", "rotate", "prune"])
        self.assertEqual(complete("key", "rotate", "dir", "--no"), ["--no-rewrap"])
        self.assertEqual(complete("extract", "--stop"), ["--stop-position", "--stop-datetime"])
        self.assertEqual(complete("verify", "--keyring", ""), [])
        for command in commands():
            *group, last = command.split()
            self.assertIn(last, complete(*group, ""))
            self.assertLessEqual(set(options_of(command)), set(complete(*group, last, "--")))
