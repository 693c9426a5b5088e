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
from panels import SOURCE, Words, figure, graph, state, timeline

STATES: Words = {
    0: ("No contact", "red"),
    1: ("Off air", "red"),
    2: ("On slate", "orange"),
    3: ("On backup", "yellow"),
    4: ("On air", "green"),
}
UP: Words = {0: ("Down", "red"), 1: ("Up", "green")}
ALARM: Words = {0: ("Clear", "green"), 1: ("Alarm", "red")}
ONE = 'instance="$instance"'


def rate(series: str) -> str:
    return f"rate({series}[$__rate_interval])"


def channel_state(instances: str) -> str:
    """The highest of STATES that holds. A channel that has gone keeps its tile for a day."""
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


def start(uid: str, title: str) -> Dashboard:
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
    every, origin, name = 'instance!=""', "{{instance}} → {{origin}}", "{{instance}}"
    url = "/d/moofcast-channel?var-instance=${__field.labels.instance}&${datasource:queryparam}&${__url_time_range}"
    tiles = state("Channels", {name: channel_state(every)}, STATES, 24).height(6)
    return (
        start("moofcast-all", "moofcast: all channels")
        .with_panel(tiles.data_links([DashboardLink("Open the channel").url(url)]))
        .with_panel(figure("Inputs down", "sum(1 - moofcast_input_up)", "none", 1, 6))
        .with_panel(figure("Origins down", "sum(1 - moofcast_origin_up)", "none", 1, 6))
        .with_panel(figure("Longest backlog", "max(moofcast_origin_backlog_seconds)", "s", 30, 6))
        .with_panel(figure("Segments dropped", "sum(increase(moofcast_dropped_fragments_total[$__range]))", "none", 0.5, 6))
        .with_panel(timeline("On air", {name: channel_state(every)}, STATES))
        .with_panel(timeline("Origins", {origin: "moofcast_origin_up"}, UP))
        .with_panel(graph("Backlog", {origin: "moofcast_origin_backlog_seconds"}, "s"))
        .with_panel(graph("Publish latency, 95th percentile", {origin: latency(0.95, "instance, origin", every)}, "s"))
        .with_panel(graph("Delivered", {origin: "8 * " + rate("moofcast_delivered_bytes_total")}, "bps"))
        .with_panel(graph("Spool in use", {name: "moofcast_spool_seconds / moofcast_spool_limit_seconds"}, "percentunit"))
        .with_panel(graph("Cores", {name: rate("process_cpu_seconds_total") + " and on (instance) moofcast_ready"}, "none"))
        .with_panel(graph("Memory", {name: "process_resident_memory_bytes and on (instance) moofcast_ready"}, "bytes"))
    )


def of(metric: str) -> str:
    return f"moofcast_{metric}{{{ONE}}}"


def one_channel() -> Dashboard:
    instance = QueryVariable("instance").label("Channel").datasource(SOURCE).refresh(VariableRefresh.ON_TIME_RANGE_CHANGED)
    board = (
        start("moofcast-channel", "moofcast: one channel")
        .with_variable(instance.query("label_values(moofcast_channel_info, instance)"))
        .with_panel(state("Now", {"{{instance}}": channel_state(ONE)}, STATES, 6))
        .with_panel(state("Inputs", {"{{input}}": of("input_up")}, UP, 5))
        .with_panel(state("Origins", {"{{origin}}": of("origin_up")}, UP, 7))
        .with_panel(figure("Longest backlog", f"max({of('origin_backlog_seconds')})", "s", 30, 3))
        .with_panel(figure("Segments dropped", f"sum(increase({of('dropped_fragments_total')}[$__range]))", "none", 0.5, 3))
        .with_panel(timeline("On air", {"{{instance}}": channel_state(ONE)}, STATES))
        .with_panel(timeline("Black, frozen or silent", {"{{track}} {{kind}}": of("signal_alarm")}, ALARM))
    )
    for add_row in (origins, inputs, encoders, process):
        add_row(board)
    return board


def origins(board: Dashboard) -> None:
    name = "{{origin}}"
    quantiles = {f"{name} median": latency(0.5, "origin", ONE), f"{name} 99%": latency(0.99, "origin", ONE)}
    lost = {f"{name} {fate}": rate(of(f"{fate}_fragments_total")) for fate in ("dropped", "expired")}
    board.with_row(Row("Origins"))
    board.with_panel(graph("Backlog", {name: of("origin_backlog_seconds")}, "s", "Finished media that waits in the spool."))
    board.with_panel(graph("Publish latency", quantiles, "s", "From a segment's end to its acknowledgement."))
    board.with_panel(graph("Delivered", {name: "8 * " + rate(of("delivered_bytes_total"))}, "bps"))
    board.with_panel(graph("Failed requests", {name: rate(of("origin_failures_total"))}, "reqps"))
    board.with_panel(graph("Segments set aside", {name: of("origin_refused_segments")}, "none", "Refused, and tried again."))
    board.with_panel(graph("Segments lost", lost, "cps"))


def inputs(board: Dashboard) -> None:
    name, only_srt = "{{input}}", "Empty unless an input is SRT."
    lost = f'moofcast_srt_packets_total{{{ONE}, kind="lost"}}'
    losses = {f"{name} asked for again": rate(lost), f"{name} not recovered": rate(of("srt_gaps_total"))}
    times = {f"{name} round trip": of("srt_round_trip_seconds"), f"{name} latency": of("srt_latency_seconds")}
    board.with_row(Row("Inputs"))
    board.with_panel(graph("Received", {name: "8 * " + rate(of("input_bytes_total"))}, "bps"))
    board.with_panel(graph("Repairs", {"{{kind}}": rate(of("repairs_total"))}, "cps", "Faults of the source that were mended."))
    board.with_panel(graph("Drift", {name: of("input_drift_seconds")}, "s", "How far the input is behind the channel's clock."))
    board.with_panel(graph("Reconnects", {name: rate(of("input_rebuilds_total"))}, "cps"))
    board.with_panel(graph("SRT losses", losses, "pps", only_srt))
    board.with_panel(graph("SRT times", times, "s", only_srt))


def encoders(board: Dashboard) -> None:
    name = "{{track}}"
    board.with_row(Row("Encoders"))
    board.with_panel(graph("Bit rate", {name: "8 * " + rate(of("fragment_bytes_total"))}, "bps"))
    board.with_panel(graph("Delay", {name: of("encode_delay_seconds")}, "s", "From a fragment's start to its being cut."))
    board.with_panel(graph("Loudness", {name + " {{window}}": of("audio_loudness_lufs")}, "suffix: LUFS"))


def process(board: Dashboard) -> None:
    board.with_row(Row("Machine"))
    board.with_panel(graph("Cores", {"in use": rate(f"process_cpu_seconds_total{{{ONE}}}")}, "none"))
    board.with_panel(graph("Memory", {"resident": f"process_resident_memory_bytes{{{ONE}}}"}, "bytes"))
    board.with_panel(graph("Spool", {"held": of("spool_bytes")}, "bytes"))


if __name__ == "__main__":
    for file_name, built in {"all-channels": all_channels(), "channel": one_channel()}.items():
        text = JSONEncoder(sort_keys=True, indent=1).encode(built.build())
        Path(sys.argv[1], f"{file_name}.json").write_text(text + "\n", encoding="utf-8")
