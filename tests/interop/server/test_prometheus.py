"""The metrics and the alert rules, as Prometheus's promtool sees them."""

import json
import re

from harness import PEERS, ROOT, run
from serving import METRICS, ServerCase

RULES = ROOT / "packaging/alerts.yml"
SOUND = {"up": 1, "binvault_healthy": 1, "binvault_source_stopped_for_good": 0, "binvault_archive_stopped_for_good": 0,
         "binvault_source_lag_seconds": 1, "binvault_archive_lag_seconds": 1, "binvault_disk_free_bytes": 50,
         "binvault_disk_size_bytes": 100, "binvault_keyring_up": 1, "binvault_keys_without_backup": 0,
         "binvault_replica_lag_seconds": 5, "binvault_sources_diverged": 0, "binvault_source_unlogged": 0,
         "binvault_abandoned_transactions": 2, "binvault_source_switches_total": 1, "binvault_sources_down": 0}
TROUBLES = [("up", 0, "Down"), ("up", "stale", "Down"), ("binvault_healthy", 0, "Unhealthy"),
            ("binvault_source_stopped_for_good", 1, "StoppedForGood"), ("binvault_archive_stopped_for_good", 1, "StoppedForGood"),
            ("binvault_source_lag_seconds", 90, "BehindSource"), ("binvault_archive_lag_seconds", 90, "ArchiveBehind"),
            ("binvault_disk_free_bytes", 9, "DiskFilling"), ("binvault_keyring_up", 0, "KeyringDown"),
            ("binvault_keys_without_backup", 1, "KeyWithoutBackup"), ("binvault_replica_lag_seconds", 900, "ReplicaBehind"),
            ("binvault_sources_diverged", 1, "SourcesDiverged"), ("binvault_source_unlogged", 1, "SourceNotLogging"),
            ("binvault_abandoned_transactions", 3, "TransactionsAbandoned"), ("binvault_source_switches_total", 2, "SourceSwitched"),
            ("binvault_sources_down", 1, "SourceDown")]
AT_ONCE = {"StoppedForGood", "TransactionsAbandoned", "SourceSwitched"}


def scenario(alert, changes=None, quick_syncs=100):
    """Half an hour of a sound server but for the changes, in which only this alert fires, or none."""
    values = {name: f"{value}+0x30" for name, value in SOUND.items()} | (changes or {})
    series = {f'{name}{{job="binvault"}}': text for name, text in values.items()}
    for bound, count in ("1", quick_syncs), ("3", 100), ("+Inf", 100):
        series[f'binvault_sync_duration_seconds_bucket{{job="binvault",le="{bound}"}}'] = f"0+{count}x30"
    expected = [{"labels": f'{{alertname="Binvault{alert}"}}', "value": 1}] if alert else []
    fired = 'group by (alertname) (last_over_time(ALERTS{alertstate="firing"}[30m]))'
    return {"interval": "1m", "input_series": [{"series": name, "values": text} for name, text in series.items()],
            "promql_expr_test": [{"expr": fired, "eval_time": "30m", "exp_samples": expected}]}


class Promtool(ServerCase):
    def promtool(self, *words, **options):
        self.need_peer("promtool")
        return run(PEERS / "promtool/usr/bin/promtool", *words, **options)

    def test_each_alert_fires_for_its_trouble_alone_and_a_blip_fires_none(self):
        blips = {name: f"{SOUND[name]} {bad} {SOUND[name]}+0x28" for name, bad, alert in TROUBLES if alert not in AT_ONCE}
        tests = [scenario(None), scenario(None, blips), scenario("SlowSyncs", quick_syncs=50)]
        for name, bad, alert in TROUBLES:
            tests.append(scenario(alert, {name: f"{SOUND[name]} {bad}" + ("" if bad == "stale" else "+0x29")}))
        self.assertEqual(set(re.findall(r"alert: Binvault(\w+)", RULES.read_text())), {"SlowSyncs", *(alert for *_, alert in TROUBLES)})
        self.promtool("check", "rules", RULES)
        self.promtool("test", "rules", self.secret_file("tests.yml", json.dumps({"rule_files": [str(RULES)], "tests": tests})))

    def test_the_metrics_are_sound_and_are_those_of_the_manual_and_the_rules(self):
        source = self.source()
        server = self.serve(*self.pulling(source), *self.listening(), *METRICS, "--archive", f"file://{self.dir}/archive", "--no-keys")
        server.wait_for_gtids(source.add())
        next(server.client().dump(blocking=True))
        names = lambda text: {name.removesuffix("_bucket") for name in re.findall(r"binvault_\w+", text)}
        documented = names((ROOT / "docs/monitoring.md").read_text())
        given = lambda: names(" ".join(re.findall(r"# TYPE (\w+)", server.get("/metrics")[1])))
        server.wait_until(lambda: given() >= documented, "it has every metric of the manual")
        self.assertEqual(given(), documented)
        self.assertLessEqual(names(RULES.read_text()), documented)
        self.promtool("check", "metrics", input=server.get("/metrics")[1].encode())
