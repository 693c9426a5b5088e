# Each alert has an entry in the troubleshooting page. If you publish the manual, point runbook_url there.
groups:
  - name: moofcast
    rules:
      - alert: MoofcastDown
        expr: up{job="moofcast"} == 0
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} does not answer"
          runbook_url: file:///usr/share/doc/moofcast/docs/troubleshooting.md#moofcastdown

      - alert: MoofcastStuck
        expr: moofcast_healthy == 0
        for: 10s
        labels: { severity: critical }
        annotations:
          summary: "The pipeline of {{ $labels.instance }} has stalled"
          runbook_url: file:///usr/share/doc/moofcast/docs/troubleshooting.md#moofcaststuck

      - alert: MoofcastOffAir
        expr: moofcast_ready == 0 unless on (instance) (moofcast_input_on_air{input="slate"} == 1)
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} is off air: no origin receives its live segments"
          runbook_url: file:///usr/share/doc/moofcast/docs/troubleshooting.md#moofcastoffair

      - alert: MoofcastOnSlate
        expr: moofcast_input_on_air{input="slate"} == 1 unless on (instance) (moofcast_input_pinned == 1)
        for: 15s
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} has fallen back to the slate"
          runbook_url: file:///usr/share/doc/moofcast/docs/troubleshooting.md#moofcastonslate

      - alert: MoofcastSlateHeld
        expr: moofcast_input_on_air{input="slate"} == 1 and on (instance) (moofcast_input_pinned == 1)
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} is on the slate because an operator pinned a source"
          runbook_url: file:///usr/share/doc/moofcast/docs/troubleshooting.md#moofcastslateheld

      - alert: MoofcastInputDown
        expr: moofcast_input_up == 0
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "Input {{ $labels.input }} of {{ $labels.instance }} has no signal"
          runbook_url: file:///usr/share/doc/moofcast/docs/troubleshooting.md#moofcastinputdown

      - alert: MoofcastSignalFault
        expr: moofcast_signal_alarm == 1 unless on (instance) (moofcast_input_on_air{input="slate"} == 1)
        for: 30s
        labels: { severity: warning }
        annotations:
          summary: "Track {{ $labels.track }} of {{ $labels.instance }} has the {{ $labels.kind }} alarm"
          runbook_url: file:///usr/share/doc/moofcast/docs/troubleshooting.md#moofcastsignalfault

      - alert: MoofcastPacketLoss
        expr: increase(moofcast_repairs_total{kind="packet_loss"}[1m]) > 0
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "An input of {{ $labels.instance }} keeps losing packets"
          runbook_url: file:///usr/share/doc/moofcast/docs/troubleshooting.md#moofcastpacketloss

      - alert: MoofcastOverloaded
        expr: increase(moofcast_repairs_total{kind="encoder_overload"}[1m]) > 0
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} drops frames, because the encoder cannot keep up"
          runbook_url: file:///usr/share/doc/moofcast/docs/troubleshooting.md#moofcastoverloaded

      - alert: MoofcastOriginDown
        expr: moofcast_origin_up == 0 and on (instance, origin) increase(moofcast_origin_failures_total[6m]) > 0
        for: 30s
        labels: { severity: warning }
        annotations:
          summary: "Origin {{ $labels.origin }} of {{ $labels.instance }} is down"
          runbook_url: file:///usr/share/doc/moofcast/docs/troubleshooting.md#moofcastorigindown

      - alert: MoofcastOriginBehind
        expr: moofcast_origin_backlog_seconds > 60 and moofcast_origin_up == 1 and deriv(moofcast_origin_backlog_seconds[1m]) > 0
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "Origin {{ $labels.origin }} of {{ $labels.instance }} is up, but its backlog is growing"
          runbook_url: file:///usr/share/doc/moofcast/docs/troubleshooting.md#moofcastoriginbehind

      - alert: MoofcastSegmentsRefused
        expr: moofcast_origin_refused_segments > 0
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "Origin {{ $labels.origin }} of {{ $labels.instance }} rejects some segments"
          runbook_url: file:///usr/share/doc/moofcast/docs/troubleshooting.md#moofcastsegmentsrefused

      - alert: MoofcastSpoolFilling
        expr: moofcast_spool_seconds > 0.5 * moofcast_spool_limit_seconds
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: "The spool of {{ $labels.instance }} is over half full"
          runbook_url: file:///usr/share/doc/moofcast/docs/troubleshooting.md#moofcastspoolfilling

      - alert: MoofcastSegmentsDropped
        expr: increase(moofcast_dropped_fragments_total[10m]) > 0
        labels: { severity: critical }
        annotations:
          summary: "Segments of {{ $labels.instance }} will never reach origin {{ $labels.origin }}"
          runbook_url: file:///usr/share/doc/moofcast/docs/troubleshooting.md#moofcastsegmentsdropped

      - alert: MoofcastSpoolDisk
        expr: moofcast_spool_disk_ok == 0
        for: 15s
        labels: { severity: critical }
        annotations:
          summary: "The spool of {{ $labels.instance }} cannot write to its disk"
          runbook_url: file:///usr/share/doc/moofcast/docs/troubleshooting.md#moofcastspooldisk

      - alert: MoofcastLongSegments
        expr: increase(moofcast_long_segments_total[10m]) > 0
        labels: { severity: warning }
        annotations:
          summary: "Segments of {{ $labels.instance }} are longer than max_segment"
          runbook_url: file:///usr/share/doc/moofcast/docs/troubleshooting.md#moofcastlongsegments

      - alert: MoofcastClockBehind
        expr: moofcast_clock_behind == 1
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "The wall clock is behind the channel time of {{ $labels.instance }}"
          runbook_url: file:///usr/share/doc/moofcast/docs/troubleshooting.md#moofcastclockbehind

      - alert: MoofcastReloadFailed
        expr: moofcast_reload_failed == 1
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "The configuration of {{ $labels.instance }} is invalid, so a restart would fail"
          runbook_url: file:///usr/share/doc/moofcast/docs/troubleshooting.md#moofcastreloadfailed

      - alert: MoofcastRestarting
        expr: changes(process_start_time_seconds{job="moofcast"}[15m]) > 2
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} keeps restarting"
          runbook_url: file:///usr/share/doc/moofcast/docs/troubleshooting.md#moofcastrestarting

      - alert: MoofcastStoreErrors
        expr: increase(moofcast_server_store_errors_total[5m]) > 0
        labels: { severity: critical }
        annotations:
          summary: "The built-in origin of {{ $labels.instance }} cannot write its store"
          runbook_url: file:///usr/share/doc/moofcast/docs/troubleshooting.md#moofcaststoreerrors
