"""Archives in a real MinIO."""

import json
import re
import shutil
import threading
import time
from unittest import mock

import archive_suite
import pymysql
from harness import ENVIRONMENT, MYSQL_BIN, TOOL, binvault, run, snapshot, wait_until
from serving import Server, ServerCase
from stores import MinioStore, Proxy

NO_KEYS = {"AWS_ACCESS_KEY_ID": "", "AWS_SECRET_ACCESS_KEY": ""}


class Pushing(archive_suite.Pushing, ServerCase):
    Store = MinioStore


class Serving(archive_suite.Serving, ServerCase):
    Store = MinioStore


class Proving(archive_suite.Proving, ServerCase):
    Store = MinioStore


class UnwillingStores(archive_suite.ArchiveCase, ServerCase):
    Store = MinioStore

    def setUp(self):
        super().setUp()
        self.proxy = Proxy(self, self.objects)

    def test_a_refused_delete_holds_up_no_transaction(self):
        source = self.source()
        self.proxy.set(deny="AccessDenied (POST .*delete|DELETE )")
        with mock.patch.dict(ENVIRONMENT, self.proxy.env):
            server = self.archiving(source)
        for _ in range(3):
            gtids = self.commit(source, server)
            server.sql("FLUSH LOGS")
        server.wait_for("stay there for now")
        self.assertEqual((self.verified()["gtid_executed"], server.log.count("archiving has failed")), (gtids, 0))

    def test_check_fails_if_the_store_refuses_writes(self):
        self.proxy.set(deny="AccessDenied PUT ")
        with mock.patch.dict(ENVIRONMENT, self.proxy.env):
            self.serve_to_exit(*self.listening(), "--archive", self.url, "--check", status=1)
            self.proxy.set()
            self.serve_to_exit(*self.listening(), "--archive", self.url, "--check")

    def test_without_if_none_match_a_writer_that_meets_a_candidate_claims_nothing(self):
        logs = self.corpus("basic")
        self.proxy.set(overwrite="")
        self.objects.put("meta/writer/000001.rival", b"")
        self.assertIn("is claiming", self.push(logs, env=self.proxy.env, status=1).err)
        self.assertEqual(self.objects.keys(), ["meta/writer/000001.rival"])
        self.push(logs, "--take-over", env=self.proxy.env)
        self.read("verify")


class Conventions(archive_suite.ArchiveCase, ServerCase):
    Store = MinioStore

    def setUp(self):
        super().setUp()
        self.logs = self.corpus("basic")

    def test_each_refusal_names_its_cause_and_no_secret(self):
        for said, env in [("does not know the credentials' access key", {"AWS_ACCESS_KEY_ID": "nobody"}),
                          ("secret key is wrong", {"AWS_SECRET_ACCESS_KEY": "hush-hush"}),
                          ("session token", {"AWS_SESSION_TOKEN": "hush-hush"}),
                          ("cannot be reached", {"AWS_ENDPOINT_URL": f"https://127.0.0.1:{self.objects.port}"})]:
            complaint = self.push(self.logs, env=env, status=1).err
            self.assertIn(said, complaint)
            self.assertNotIn("hush", complaint)
        self.assertIn("no credentials", self.push(self.logs, env=NO_KEYS, status=2).err)
        self.assertIn("bucket does not exist", binvault("verify", "s3://absent/a", status=1).err)

    def restart(self, **env):
        self.objects.do("stop")
        self.objects.do("start", self.objects.port, env=env)

    def test_a_wrong_region_and_host_addressing(self):
        self.push(self.logs)
        self.restart(MINIO_REGION="eu-west-3", MINIO_DOMAIN="localhost")
        self.assertIn("set AWS_REGION=eu-west-3", self.read("verify", status=1).err)
        by_host = {"AWS_ENDPOINT_URL": f"http://localhost:{self.objects.port}", "AWS_S3_ADDRESSING_STYLE": "virtual"}
        self.read("verify", env=by_host | {"AWS_REGION": "eu-west-3"})

    def test_a_certificate_must_be_vouched_for(self):
        chain, key = self.certificate("minio")
        (self.objects.dir / "certs").mkdir(exist_ok=True)
        shutil.copy(chain, self.objects.dir / "certs/public.crt")
        shutil.copy(key, self.objects.dir / "certs/private.key")
        self.restart()
        tls = {"AWS_ENDPOINT_URL": f"https://127.0.0.1:{self.objects.port}"}
        self.assertIn("certificate is not trusted", self.push(self.logs, env=tls, status=1).err)
        self.push(self.logs, env=tls | {"AWS_CA_BUNDLE": str(chain)})

    def test_a_profile_gives_the_endpoint_and_a_process_renews_a_session(self):
        ask = "POST", "/", b"Action=AssumeRole&Version=2011-06-15&DurationSeconds=900", "sts"
        reply = self.objects.request(*ask).decode()
        session = {name: re.search(f"<{name}>(.*?)<", reply)[1] for name in ("AccessKeyId", "SecretAccessKey", "SessionToken")}
        # The first answer is one that the store no longer takes.
        answers = [session | {"Version": 1, "SessionToken": "stale"}, session | {"Version": 1}]
        for number, answer in enumerate(answers):
            self.secret_file(f"answer{number}", json.dumps(answer))
        script = self.secret_file("renew", f"cd '{self.dir}'; cat answer0; cp answer1 answer0")
        config = self.secret_file("config", f"""[profile backup]\r\ncredential_process = sh "{script}"\r\nservices = local\r
[services local]\r\ns3 =\r\n  endpoint_url = {ENVIRONMENT['AWS_ENDPOINT_URL']}\r\n""")
        env = NO_KEYS | {"AWS_ENDPOINT_URL": "", "AWS_REGION": "", "AWS_CONFIG_FILE": str(config), "AWS_PROFILE": "backup"}
        self.push(self.logs, env=env)
        keys = self.secret_file("credentials", "[backup]\naws_access_key_id=testkey\naws_secret_access_key=testsecret\n")
        script.write_text("exit 1")
        self.assertIn("credential_process", self.read("verify", env=env, status=1).err)
        self.read("verify", env=env | {"AWS_SHARED_CREDENTIALS_FILE": str(keys)})

    def test_lists_and_removals_go_past_a_thousand_objects(self):
        logs = self.corpus("crashed")
        self.push(logs)
        (piece,) = self.objects.keys("tail")
        for number in range(1005):
            self.objects.put(f"{piece.rsplit('/', 2)[0]}/0000-litter/{number}", b"x")
        self.assertEqual(self.verified()["files"][-1]["status"], "in_use")
        binvault("recover", logs, "--keyring", logs / "keyring.json")
        self.push(logs)
        self.assertEqual(self.objects.keys("tail"), [])


class LostHost(archive_suite.ArchiveCase, ServerCase):
    Store = MinioStore

    def load(self, source):
        """Commits numbered rows until the returned event is set. The list gets the time of each commit."""
        done, times = threading.Event(), []

        def commit():
            with pymysql.connect(unix_socket=str(source.dir / "mysql.sock"), user="root", autocommit=True) as connection:
                while not done.wait(0.003):
                    connection.query(f"INSERT INTO d.t VALUES ({len(times)}, 'confidential-row')")
                    times.append(time.monotonic())

        source.sql("CREATE DATABASE d; CREATE TABLE d.t (n INT PRIMARY KEY, text TEXT)")
        thread = threading.Thread(target=commit)
        thread.start()
        self.addCleanup(thread.join)
        self.addCleanup(done.set)
        return done, times

    def test_a_new_mysql_gets_every_commit_older_than_two_seconds_from_the_bucket_and_the_passphrase(self):
        source, target = self.mysql("source"), self.mysql("target")
        done, times = self.load(source)
        server = self.serve(*self.pulling(source), *self.listening(), "--archive", self.url, "--max-file-size", "256K")
        wait_until(lambda: len(times) > 600, "there is some history")
        server.sql(archive_suite.ROTATE)
        time.sleep(4)
        lost_at = time.monotonic()
        server.kill()
        done.set()
        binvault("keyring", "export", "-o", self.dir / "exported", "--keyring", self.keys)
        keys = [entry["data"] for entry in json.loads((self.dir / "exported").read_text())["elements"] if len(entry["data"]) == 64]
        for place in self.store, self.keys.parent:
            shutil.rmtree(place)
        source.crash()

        restored = self.dir / "restored.db"
        binvault("keyring", "restore", self.url, "--keyring", restored)
        extracted = binvault("extract", self.url, "--keyring", restored)
        self.assertNotIn("warning", extracted.err)
        target.sql(run(MYSQL_BIN / "mysqlbinlog", "--no-defaults", "-", input=extracted.stdout).stdout)
        ((count, last),) = target.sql("SELECT COUNT(*), MAX(n) FROM d.t")
        self.assertEqual(int(count), int(last) + 1)
        self.assertGreaterEqual(int(count), sum(when < lost_at - 2 for when in times))
        everything = b"".join(snapshot(self.objects.dir / "objects").values())
        self.assertEqual(len(keys), 2)
        for secret in b"confidential-row", *map(bytes.fromhex, keys), *(key.encode() for key in keys):
            self.assertNotIn(secret, everything)

    def test_push_follows_a_running_mysql_through_a_crash_and_stops_at_a_reset(self):
        source = self.mysql("source", "--max-binlog-size=16K")
        push = Server(self, [TOOL, "archive", "push", source.data, "--to", self.url, "--keyring", source.keyring, "--follow"])
        source.sql("CREATE DATABASE d; CREATE TABLE d.t (text TEXT);" + "INSERT INTO d.t VALUES (REPEAT('a', 999));" * 40)
        source.crash()
        source.start()
        source.sql(f"{archive_suite.ROTATE}; DELETE FROM d.t")
        gtids = source.gtid_executed()
        push.wait_until(lambda: gtids in self.read("verify", status=None).out, "the archive has all")
        self.assertEqual(self.read("extract").stdout, binvault("extract", source.data, "--keyring", source.keyring).stdout)
        self.assertFalse((source.data / "manifests").exists())
        source.sql("RESET BINARY LOGS AND GTIDS; INSERT INTO d.t VALUES ('b')")
        push.expect_exit(1)
        self.assertIn("does not continue", push.log)
        source.sql("RESET BINARY LOGS AND GTIDS")
        self.assertIn("does not continue", self.push(source.data, "--follow", keyring=source.keyring, status=1).err)
        self.assertEqual(self.verified()["gtid_executed"], gtids)
