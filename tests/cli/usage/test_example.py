from harness import BIN, ROOT, Case, binvault_json, run


class Example(Case):
    def test_the_docs_quote_the_example_as_it_is(self):
        example = (ROOT / "tools/examples/embed.cpp").read_text()
        self.assertLess(len(example.splitlines()), 60)
        self.assertIn(example, (ROOT / "docs/embedding.md").read_text())

    def test_the_example_writes_an_encrypted_log_and_reads_it_back(self):
        logs, keyring = self.dir / "logs", self.keyring()
        printed = run(BIN / "binvault_embed", logs, keyring).out
        self.assertIn("'kept'", printed)
        self.assertNotIn("'undone'", printed)
        self.assertNotIn(b"kept", (logs / "binlog.000001").read_bytes())
        self.assertTrue(binvault_json("verify", logs, "--keyring", keyring)["gtid_executed"].endswith(":1-3"))
