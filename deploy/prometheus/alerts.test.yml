# Run by `promtool test rules`. Each fault begins after a minute, and only on the instance `news`.
rule_files: [alerts.yml]
evaluation_interval: 5s

tests:
  - interval: 5s
    input_series:
      - { series: 'up{job="moofcast", instance="news"}', values: 1x11 0x60 }
    alert_rule_test:
      - { alertname: MoofcastDown, eval_time: 85s }
      - alertname: MoofcastDown
        eval_time: 90s
        exp_alerts:
          - exp_labels: { instance: news, job: moofcast, severity: critical }
            exp_annotations:
              summary: news does not answer
              runbook_url: file:///usr/share/doc/moofcast/docs/troubleshooting.md#moofcastdown

  - interval: 5s
    input_series:
      - { series: 'moofcast_healthy{instance="news"}', values: 1x11 0x60 }
    alert_rule_test:
      - { alertname: MoofcastStuck, eval_time: 65s }
      - alertname: MoofcastStuck
        eval_time: 70s
        exp_alerts:
          - exp_labels: { instance: news, severity: critical }
            exp_annotations:
              summary: The pipeline of news has stalled
              runbook_url: file:///usr/share/doc/moofcast/docs/troubleshooting.md#moofcaststuck

  - interval: 5s
    input_series:
      - { series: 'moofcast_ready{instance="news"}', values: 1x11 0x60 }
      - { series: 'moofcast_ready{instance="slated"}', values: 0x72 }
      - { series: 'moofcast_input_on_air{instance="slated", input="slate"}', values: 1x72 }
    alert_rule_test:
      - { alertname: MoofcastOffAir, eval_time: 85s }
      - alertname: MoofcastOffAir
        eval_time: 90s
        exp_alerts:
          - exp_labels: { instance: news, severity: critical }
            exp_annotations:
              summary: "news is off air: no origin receives its live segments"
              runbook_url: file:///usr/share/doc/moofcast/docs/troubleshooting.md#moofcastoffair

  - interval: 5s
    input_series:
      - { series: 'moofcast_input_on_air{instance="news", input="slate"}', values: 0x11 1x60 }
      - { series: 'moofcast_input_on_air{instance="pinned", input="slate"}', values: 1x72 }
      - { series: 'moofcast_input_pinned{instance="pinned"}', values: 1x72 }
    alert_rule_test:
      - { alertname: MoofcastOnSlate, eval_time: 70s }
      - alertname: MoofcastOnSlate
        eval_time: 75s
        exp_alerts:
          - exp_labels: { instance: news, input: slate, severity: critical }
            exp_annotations:
              summary: news has fallen back to the slate
              runbook_url: file:///usr/share/doc/moofcast/docs/troubleshooting.md#moofcastonslate

  - interval: 5s
    input_series:
      - { series: 'moofcast_input_on_air{instance="news", input="slate"}', values: 0x11 1x60 }
      - { series: 'moofcast_input_pinned{instance="news"}', values: 1x72 }
    alert_rule_test:
      - { alertname: MoofcastSlateHeld, eval_time: 115s }
      - alertname: MoofcastSlateHeld
        eval_time: 120s
        exp_alerts:
          - exp_labels: { instance: news, input: slate, severity: warning }
            exp_annotations:
              summary: news is on the slate because an operator pinned a source
              runbook_url: file:///usr/share/doc/moofcast/docs/troubleshooting.md#moofcastslateheld

  - interval: 5s
    input_series:
      - { series: 'moofcast_input_up{instance="news", input="backup"}', values: 1x11 0x60 }
    alert_rule_test:
      - { alertname: MoofcastInputDown, eval_time: 115s }
      - alertname: MoofcastInputDown
        eval_time: 120s
        exp_alerts:
          - exp_labels: { instance: news, input: backup, severity: warning }
            exp_annotations:
              summary: Input backup of news has no signal
              runbook_url: file:///usr/share/doc/moofcast/docs/troubleshooting.md#moofcastinputdown

  - interval: 5s
    input_series:
      - { series: 'moofcast_signal_alarm{instance="news", track="720p", kind="black"}', values: 0x11 1x60 }
      - { series: 'moofcast_signal_alarm{instance="slated", track="720p", kind="frozen"}', values: 1x72 }
      - { series: 'moofcast_input_on_air{instance="slated", input="slate"}', values: 1x72 }
    alert_rule_test:
      - { alertname: MoofcastSignalFault, eval_time: 85s }
      - alertname: MoofcastSignalFault
        eval_time: 90s
        exp_alerts:
          - exp_labels: { instance: news, track: 720p, kind: black, severity: warning }
            exp_annotations:
              summary: Track 720p of news has the black alarm
              runbook_url: file:///usr/share/doc/moofcast/docs/troubleshooting.md#moofcastsignalfault

  - interval: 5s
    input_series:
      - { series: 'moofcast_repairs_total{instance="news", kind="packet_loss"}', values: 0x11 1+1x60 }
      - { series: 'moofcast_repairs_total{instance="once", kind="packet_loss"}', values: 0x47 9x24 }
    alert_rule_test:
      - { alertname: MoofcastPacketLoss, eval_time: 175s }
      - alertname: MoofcastPacketLoss
        eval_time: 180s
        exp_alerts:
          - exp_labels: { instance: news, kind: packet_loss, severity: warning }
            exp_annotations:
              summary: An input of news keeps losing packets
              runbook_url: file:///usr/share/doc/moofcast/docs/troubleshooting.md#moofcastpacketloss

  - interval: 5s
    input_series:
      - { series: 'moofcast_repairs_total{instance="news", kind="encoder_overload"}', values: 0x11 1+9x60 }
    alert_rule_test:
      - { alertname: MoofcastOverloaded, eval_time: 175s }
      - alertname: MoofcastOverloaded
        eval_time: 180s
        exp_alerts:
          - exp_labels: { instance: news, kind: encoder_overload, severity: warning }
            exp_annotations:
              summary: news drops frames, because the encoder cannot keep up
              runbook_url: file:///usr/share/doc/moofcast/docs/troubleshooting.md#moofcastoverloaded

  - interval: 5s
    input_series:
      - { series: 'moofcast_origin_up{instance="news", origin="cdn"}', values: 1x11 0x60 }
      - { series: 'moofcast_origin_failures_total{instance="news", origin="cdn"}', values: 0x11 1+5x60 }
      - { series: 'moofcast_origin_up{instance="idle", origin="cdn"}', values: 0x72 }
      - { series: 'moofcast_origin_failures_total{instance="idle", origin="cdn"}', values: 0x72 }
    alert_rule_test:
      - { alertname: MoofcastOriginDown, eval_time: 85s }
      - alertname: MoofcastOriginDown
        eval_time: 90s
        exp_alerts:
          - exp_labels: { instance: news, origin: cdn, severity: warning }
            exp_annotations:
              summary: Origin cdn of news is down
              runbook_url: file:///usr/share/doc/moofcast/docs/troubleshooting.md#moofcastorigindown

  - interval: 5s
    input_series:
      - { series: 'moofcast_origin_backlog_seconds{instance="news", origin="cdn"}', values: 0x11 61+1x60 }
      - { series: 'moofcast_origin_up{instance="news", origin="cdn"}', values: 1x72 }
      - { series: 'moofcast_origin_backlog_seconds{instance="draining", origin="cdn"}', values: 900-5x72 }
      - { series: 'moofcast_origin_up{instance="draining", origin="cdn"}', values: 1x72 }
    alert_rule_test:
      - { alertname: MoofcastOriginBehind, eval_time: 175s }
      - alertname: MoofcastOriginBehind
        eval_time: 180s
        exp_alerts:
          - exp_labels: { instance: news, origin: cdn, severity: warning }
            exp_annotations:
              summary: Origin cdn of news is up, but its backlog is growing
              runbook_url: file:///usr/share/doc/moofcast/docs/troubleshooting.md#moofcastoriginbehind

  - interval: 5s
    input_series:
      - { series: 'moofcast_origin_refused_segments{instance="news", origin="cdn"}', values: 0x11 3x60 }
    alert_rule_test:
      - { alertname: MoofcastSegmentsRefused, eval_time: 175s }
      - alertname: MoofcastSegmentsRefused
        eval_time: 180s
        exp_alerts:
          - exp_labels: { instance: news, origin: cdn, severity: warning }
            exp_annotations:
              summary: Origin cdn of news rejects some segments
              runbook_url: file:///usr/share/doc/moofcast/docs/troubleshooting.md#moofcastsegmentsrefused

  - interval: 5s
    input_series:
      - { series: 'moofcast_spool_seconds{instance="news"}', values: 1800x11 1802x60 }
      - { series: 'moofcast_spool_limit_seconds{instance="news"}', values: 3600x72 }
    alert_rule_test:
      - { alertname: MoofcastSpoolFilling, eval_time: 85s }
      - alertname: MoofcastSpoolFilling
        eval_time: 90s
        exp_alerts:
          - exp_labels: { instance: news, severity: critical }
            exp_annotations:
              summary: The spool of news is over half full
              runbook_url: file:///usr/share/doc/moofcast/docs/troubleshooting.md#moofcastspoolfilling

  - interval: 5s
    input_series:
      - { series: 'moofcast_dropped_fragments_total{instance="news", origin="cdn"}', values: 0x11 1x60 }
    alert_rule_test:
      - { alertname: MoofcastSegmentsDropped, eval_time: 55s }
      - alertname: MoofcastSegmentsDropped
        eval_time: 60s
        exp_alerts:
          - exp_labels: { instance: news, origin: cdn, severity: critical }
            exp_annotations:
              summary: Segments of news will never reach origin cdn
              runbook_url: file:///usr/share/doc/moofcast/docs/troubleshooting.md#moofcastsegmentsdropped

  - interval: 5s
    input_series:
      - { series: 'moofcast_spool_disk_ok{instance="news"}', values: 1x11 0x60 }
    alert_rule_test:
      - { alertname: MoofcastSpoolDisk, eval_time: 70s }
      - alertname: MoofcastSpoolDisk
        eval_time: 75s
        exp_alerts:
          - exp_labels: { instance: news, severity: critical }
            exp_annotations:
              summary: The spool of news cannot write to its disk
              runbook_url: file:///usr/share/doc/moofcast/docs/troubleshooting.md#moofcastspooldisk

  - interval: 5s
    input_series:
      - { series: 'moofcast_long_segments_total{instance="news"}', values: 4x11 5x60 }
    alert_rule_test:
      - { alertname: MoofcastLongSegments, eval_time: 55s }
      - alertname: MoofcastLongSegments
        eval_time: 60s
        exp_alerts:
          - exp_labels: { instance: news, severity: warning }
            exp_annotations:
              summary: Segments of news are longer than max_segment
              runbook_url: file:///usr/share/doc/moofcast/docs/troubleshooting.md#moofcastlongsegments

  - interval: 5s
    input_series:
      - { series: 'moofcast_clock_behind{instance="news"}', values: 0x11 1x60 }
    alert_rule_test:
      - { alertname: MoofcastClockBehind, eval_time: 115s }
      - alertname: MoofcastClockBehind
        eval_time: 120s
        exp_alerts:
          - exp_labels: { instance: news, severity: warning }
            exp_annotations:
              summary: The wall clock is behind the channel time of news
              runbook_url: file:///usr/share/doc/moofcast/docs/troubleshooting.md#moofcastclockbehind

  - interval: 5s
    input_series:
      - { series: 'moofcast_reload_failed{instance="news"}', values: 0x11 1x60 }
    alert_rule_test:
      - { alertname: MoofcastReloadFailed, eval_time: 115s }
      - alertname: MoofcastReloadFailed
        eval_time: 120s
        exp_alerts:
          - exp_labels: { instance: news, severity: warning }
            exp_annotations:
              summary: The configuration of news is invalid, so a restart would fail
              runbook_url: file:///usr/share/doc/moofcast/docs/troubleshooting.md#moofcastreloadfailed

  - interval: 5s
    input_series:
      - { series: 'process_start_time_seconds{job="moofcast", instance="news"}', values: 1x3 2x3 3x3 4x60 }
    alert_rule_test:
      - { alertname: MoofcastRestarting, eval_time: 55s }
      - alertname: MoofcastRestarting
        eval_time: 60s
        exp_alerts:
          - exp_labels: { instance: news, job: moofcast, severity: critical }
            exp_annotations:
              summary: news keeps restarting
              runbook_url: file:///usr/share/doc/moofcast/docs/troubleshooting.md#moofcastrestarting

  - interval: 5s
    input_series:
      - { series: 'moofcast_server_store_errors_total{instance="news"}', values: 0x11 2x60 }
    alert_rule_test:
      - { alertname: MoofcastStoreErrors, eval_time: 55s }
      - alertname: MoofcastStoreErrors
        eval_time: 60s
        exp_alerts:
          - exp_labels: { instance: news, severity: critical }
            exp_annotations:
              summary: The built-in origin of news cannot write its store
              runbook_url: file:///usr/share/doc/moofcast/docs/troubleshooting.md#moofcaststoreerrors
