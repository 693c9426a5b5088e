"""Writes the Grafana dashboards into the folder that its argument names."""

import sys
from pathlib import Path

from grafana_foundation_sdk.builders.dashboard import (
    Dashboard,
    DashboardLink,
    DatasourceVariable,
    QueryVariable,
    Row,
)
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models.dashboard import DashboardCursorSync, DashboardLinkType, VariableRefresh
from panels import DATASOURCE, ValueLabels, graph, number_tile, state_tiles, timeline

STATES: ValueLabels = {
    0: ("No contact", "red"),
    1: ("Off air", "red"),
    2: ("On slate", "orange"),
    3: ("On backup", "yellow"),
    4: ("On air", "green"),
}
UP: ValueLabels = {0: ("Down", "red"), 1: ("Up", "green")}
ALARM: ValueLabels = {0: ("Clear", "green"), 1: ("Alarm", "red")}
# Label matchers.
THIS_CHANNEL = 'instance="$instance"'
ALL_CHANNELS = 'instance!=""'


def rate(series: str) -> str:
    return f"rate({series}[$__rate_interval])"


def channel_state(instances: str) -> str:
    """The highest key of STATES that applies. A channel that is no longer scraped keeps its tile for a day."""
    on_air = f'moofcast_input_on_air{{{instances}, input="%s"}}'
    ready = f"moofcast_ready{{{instances}}}"
    known = f"last_over_time(moofcast_channel_info{{{instances}}}[1d])"
    return (
        f"max by (instance) (4 * ({on_air % 'main'} == 1) and on (instance) {ready} == 1"
        f" or 3 * ({on_air % 'backup'} == 1) and on (instance) {ready} == 1"
        f" or 2 * ({on_air % 'slate'} == 1) or 1 + 0 * {ready} or 0 * {known})"
    )


def latency(quantile: float, by: str, instances: str) -> str:
    buckets = rate(f"moofcast_publish_latency_seconds_bucket{{{instances}}}")
    return f"histogram_quantile({quantile}, sum by ({by}, le) ({buckets}))"


def new_dashboard(uid: str, title: str) -> Dashboard:
    return (
        Dashboard(title)
        .uid(uid)
        .tags(["moofcast"])
        .refresh("10s")
        .time("now-1h", "now")
        .tooltip(DashboardCursorSync.CROSSHAIR)
        .link(DashboardLink("moofcast").type(DashboardLinkType.DASHBOARDS).tags(["moofcast"]).keep_time(True))
        .with_variable(DatasourceVariable("datasource").label("Prometheus").type("prometheus"))
    )


def all_channels() -> Dashboard:
    name = "{{instance}}"
    origin = "{{instance}} → {{origin}}"
    url = "/d/moofcast-channel?var-instance=${__field.labels.instance}&${datasource:queryparam}&${__url_time_range}"
    tiles = state_tiles("Channels", {name: channel_state(ALL_CHANNELS)}, STATES, 24).height(6)
    return (
        new_dashboard("moofcast-all", "moofcast: all channels")
        .with_panel(tiles.data_links([DashboardLink("Open the channel").url(url)]))
        .with_panel(number_tile("Inputs down", "sum(1 - moofcast_input_up)", "none", 1, 6))
        .with_panel(number_tile("Origins down", "sum(1 - moofcast_origin_up)", "none", 1, 6))
        .with_panel(number_tile("Longest backlog", "max(moofcast_origin_backlog_seconds)", "s", 30, 6))
        .with_panel(number_tile("Segments dropped", "sum(increase(moofcast_dropped_fragments_total[$__range]))", "none", 0.5, 6))
        .with_panel(timeline("On air", {name: channel_state(ALL_CHANNELS)}, STATES))
        .with_panel(timeline("Origins", {origin: "moofcast_origin_up"}, UP))
        .with_panel(graph("Backlog", {origin: "moofcast_origin_backlog_seconds"}, "s"))
        .with_panel(graph("Publish latency, 95th percentile", {origin: latency(0.95, "instance, origin", ALL_CHANNELS)}, "s"))
        .with_panel(graph("Delivered", {origin: "8 * " + rate("moofcast_delivered_bytes_total")}, "bps"))
        .with_panel(graph("Spool in use", {name: "moofcast_spool_seconds / moofcast_spool_limit_seconds"}, "percentunit"))
        .with_panel(graph("Cores", {name: rate("process_cpu_seconds_total") + " and on (instance) moofcast_ready"}, "none"))
        .with_panel(graph("Memory", {name: "process_resident_memory_bytes and on (instance) moofcast_ready"}, "bytes"))
    )


def channel_metric(metric: str) -> str:
    """The series of one of moofcast's metrics, for the channel that is selected."""
    return f"moofcast_{metric}{{{THIS_CHANNEL}}}"


def one_channel() -> Dashboard:
    instance = QueryVariable("instance").label("Channel").datasource(DATASOURCE).refresh(VariableRefresh.ON_TIME_RANGE_CHANGED)
    state = {"{{instance}}": channel_state(THIS_CHANNEL)}
    dropped = f"sum(increase({channel_metric('dropped_fragments_total')}[$__range]))"
    board = (
        new_dashboard("moofcast-channel", "moofcast: one channel")
        .with_variable(instance.query("label_values(moofcast_channel_info, instance)"))
        .with_panel(state_tiles("Now", state, STATES, 6))
        .with_panel(state_tiles("Inputs", {"{{input}}": channel_metric("input_up")}, UP, 5))
        .with_panel(state_tiles("Origins", {"{{origin}}": channel_metric("origin_up")}, UP, 7))
        .with_panel(number_tile("Longest backlog", f"max({channel_metric('origin_backlog_seconds')})", "s", 30, 3))
        .with_panel(number_tile("Segments dropped", dropped, "none", 0.5, 3))
        .with_panel(timeline("On air", state, STATES))
        .with_panel(timeline("Black, frozen or silent", {"{{track}} {{kind}}": channel_metric("signal_alarm")}, ALARM))
    )
    add_origins_row(board)
    add_inputs_row(board)
    add_encoders_row(board)
    add_machine_row(board)
    return board


def add_origins_row(board: Dashboard) -> None:
    name = "{{origin}}"
    backlog = {name: channel_metric("origin_backlog_seconds")}
    quantiles = {f"{name} median": latency(0.5, "origin", THIS_CHANNEL), f"{name} 99%": latency(0.99, "origin", THIS_CHANNEL)}
    rejected = {name: channel_metric("origin_refused_segments")}
    lost = {f"{name} {cause}": rate(channel_metric(f"{cause}_fragments_total")) for cause in ("dropped", "expired")}
    board.with_row(Row("Origins"))
    board.with_panel(graph("Backlog", backlog, "s", "Complete segments that wait in the spool to be uploaded."))
    board.with_panel(graph("Publish latency", quantiles, "s", "From a segment's end to its acknowledgement."))
    board.with_panel(graph("Delivered", {name: "8 * " + rate(channel_metric("delivered_bytes_total"))}, "bps"))
    board.with_panel(graph("Failed requests", {name: rate(channel_metric("origin_failures_total"))}, "reqps"))
    board.with_panel(graph("Segments rejected", rejected, "none", "Rejected by the origin, and waiting for a retry."))
    board.with_panel(graph("Segments lost", lost, "cps"))


def add_inputs_row(board: Dashboard) -> None:
    name = "{{input}}"
    only_srt = "Empty unless an input is SRT."
    repairs = {"{{kind}}": rate(channel_metric("repairs_total"))}
    drift = {name: channel_metric("input_drift_seconds")}
    losses = {
        f"{name} retransmission requested": rate(f'moofcast_srt_packets_total{{{THIS_CHANNEL}, kind="lost"}}'),
        f"{name} not recovered": rate(channel_metric("srt_gaps_total")),
    }
    delays = {
        f"{name} round trip": channel_metric("srt_round_trip_seconds"),
        f"{name} latency": channel_metric("srt_latency_seconds"),
    }
    board.with_row(Row("Inputs"))
    board.with_panel(graph("Received", {name: "8 * " + rate(channel_metric("input_bytes_total"))}, "bps"))
    board.with_panel(graph("Repairs", repairs, "cps", "Faults in the input that were repaired."))
    board.with_panel(graph("Drift", drift, "s", "How far the input is behind channel time."))
    board.with_panel(graph("Reconnects", {name: rate(channel_metric("input_rebuilds_total"))}, "cps"))
    board.with_panel(graph("SRT packet loss", losses, "pps", only_srt))
    board.with_panel(graph("SRT round trip and latency", delays, "s", only_srt))


def add_encoders_row(board: Dashboard) -> None:
    name = "{{track}}"
    delay = {name: channel_metric("encode_delay_seconds")}
    board.with_row(Row("Encoders"))
    board.with_panel(graph("Bitrate", {name: "8 * " + rate(channel_metric("fragment_bytes_total"))}, "bps"))
    board.with_panel(graph("Delay", delay, "s", "From the start of a chunk until it is packaged."))
    board.with_panel(graph("Loudness", {name + " {{window}}": channel_metric("audio_loudness_lufs")}, "suffix: LUFS"))


def add_machine_row(board: Dashboard) -> None:
    board.with_row(Row("Machine"))
    board.with_panel(graph("Cores", {"in use": rate(f"process_cpu_seconds_total{{{THIS_CHANNEL}}}")}, "none"))
    board.with_panel(graph("Memory", {"resident": f"process_resident_memory_bytes{{{THIS_CHANNEL}}}"}, "bytes"))
    board.with_panel(graph("Spool", {"in use": channel_metric("spool_bytes")}, "bytes"))


if __name__ == "__main__":
    for file_name, built in {"all-channels": all_channels(), "channel": one_channel()}.items():
        text = JSONEncoder(sort_keys=True, indent=1).encode(built.build())
        Path(sys.argv[1], f"{file_name}.json").write_text(text + "\n", encoding="utf-8")
