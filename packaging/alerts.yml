# Alert rules for Prometheus. The scrape job must be named binvault.
groups:
  - name: binvault
    rules:
      - alert: BinvaultDown
        expr: up{job="binvault"} == 0 or absent(up{job="binvault"})
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: binvault does not answer, so nothing may be storing the log.

      - alert: BinvaultUnhealthy
        expr: binvault_healthy == 0
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: Transactions are not being kept safe. /healthz gives the reason.

      - alert: BinvaultStoppedForGood
        expr: binvault_source_stopped_for_good == 1 or binvault_archive_stopped_for_good == 1
        labels:
          severity: critical
        annotations:
          summary: Pulling or archiving has stopped, and will not go on without a person. /healthz gives the reason.

      - alert: BinvaultSourcesDiverged
        expr: binvault_sources_diverged == 1
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: A writable source has transactions that the one in use lacks. /healthz names them.

      - alert: BinvaultSourceNotLogging
        expr: binvault_source_unlogged == 1
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: The source executes transactions that it does not log, so no restore will have them.

      - alert: BinvaultTransactionsAbandoned
        expr: binvault_abandoned_transactions > min_over_time(binvault_abandoned_transactions[1d])
        labels:
          severity: critical
        annotations:
          summary: A failover lost transactions that only binvault has. Read them with --abandoned.

      - alert: BinvaultSourceSwitched
        expr: increase(binvault_source_switches_total[15m]) > 0
        labels:
          severity: warning
        annotations:
          summary: binvault has moved to another source. binvault_source_info names it.

      - alert: BinvaultSourceDown
        expr: binvault_sources_down > 0
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: A source in the list does not answer, so a failover to it would not be followed.

      - alert: BinvaultBehindSource
        expr: binvault_source_lag_seconds > 60
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: The log is {{ $value | humanizeDuration }} behind its source.

      - alert: BinvaultArchiveBehind
        expr: binvault_archive_lag_seconds > 60
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: The archive is {{ $value | humanizeDuration }} behind the log.

      - alert: BinvaultDiskFilling
        expr: binvault_disk_free_bytes < 0.1 * binvault_disk_size_bytes
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: The log's disk has less than a tenth free.

      - alert: BinvaultSlowSyncs
        expr: histogram_quantile(0.9, rate(binvault_sync_duration_seconds_bucket[5m])) > 1
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: One sync of the log in ten takes more than a second.

      - alert: BinvaultKeyringDown
        expr: binvault_keyring_up == 0
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: The keyring does not answer, or lacks the key in use. A restart would fail.

      - alert: BinvaultKeyWithoutBackup
        expr: binvault_keys_without_backup > 0
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: A master key has no backup. Run binvault keyring backup, or set keyring-backup.

      - alert: BinvaultReplicaBehind
        expr: binvault_replica_lag_seconds > 300
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: The replica at {{ $labels.address }} is {{ $value | humanizeDuration }} behind.
