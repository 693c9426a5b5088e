"""The kinds of panel that the dashboards are made of."""

from collections.abc import Mapping

from grafana_foundation_sdk.builders import common, dashboard, prometheus, stat, statetimeline, timeseries
from grafana_foundation_sdk.models import common as style
from grafana_foundation_sdk.models import dashboard as model

SOURCE = model.DataSourceRef(type_val="prometheus", uid="${datasource}")

# For each value, its word and its colour, so that colour never stands alone.
Words = Mapping[int, tuple[str, str]]
# For each legend, its query.
Queries = Mapping[str, str]


def _targets(queries: Queries, *, instant: bool = False) -> list[prometheus.Dataquery]:
    targets = [
        prometheus.Dataquery().ref_id(chr(ord("A") + index)).expr(query).legend_format(legend)
        for index, (legend, query) in enumerate(queries.items())
    ]
    return [target.instant() if instant else target.range() for target in targets]


def _mappings(words: Words) -> list[model.ValueMapping]:
    options = {str(value): model.ValueMappingResult(text=text, color=colour) for value, (text, colour) in words.items()}
    return [model.ValueMap(options=options)]


def _thresholds(*steps: tuple[float | None, str]) -> dashboard.ThresholdsConfig:
    config = dashboard.ThresholdsConfig().mode(model.ThresholdsMode.ABSOLUTE)
    return config.steps([model.Threshold(value=value, color=colour) for value, colour in steps])


def _tile(title: str, queries: Queries, width: int) -> stat.Panel:
    return (
        stat.Panel()
        .title(title)
        .datasource(SOURCE)
        .targets([*_targets(queries, instant=True)])
        .span(width)
        .height(4)
        .reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
        .graph_mode(style.BigValueGraphMode.NONE)
        .color_mode(style.BigValueColorMode.BACKGROUND)
    )


def state(title: str, queries: Queries, words: Words, width: int) -> stat.Panel:
    """A tile for each series, with a word for its value."""
    panel = _tile(title, queries, width).mappings(_mappings(words)).thresholds(_thresholds((None, "red")))
    return panel.text_mode(style.BigValueTextMode.VALUE_AND_NAME)


def figure(title: str, query: str, unit: str, bad_from: float, width: int) -> stat.Panel:
    """One number, which turns red at `bad_from`."""
    panel = _tile(title, {title: query}, width).unit(unit).decimals(0)
    return panel.thresholds(_thresholds((None, "green"), (bad_from, "red")))


def timeline(title: str, queries: Queries, words: Words, width: int = 12) -> statetimeline.Panel:
    """A band for each series, with a word for each stretch of time."""
    return (
        statetimeline.Panel()
        .title(title)
        .datasource(SOURCE)
        .targets([*_targets(queries)])
        .span(width)
        .height(6)
        .mappings(_mappings(words))
        .color_scheme(dashboard.FieldColor().mode(model.FieldColorModeId.PALETTE_CLASSIC))
        .merge_values(True)
        .show_value(style.VisibilityMode.AUTO)
        .legend(common.VizLegendOptions().show_legend(False))
    )


def graph(title: str, queries: Queries, unit: str, description: str = "") -> timeseries.Panel:
    """A third of a row."""
    legend = common.VizLegendOptions().show_legend(True).display_mode(style.LegendDisplayMode.LIST)
    return (
        timeseries.Panel()
        .title(title)
        .description(description)
        .datasource(SOURCE)
        .targets([*_targets(queries)])
        .span(8)
        .height(8)
        .unit(unit)
        .axis_soft_min(0)
        .legend(legend.placement(style.LegendPlacement.BOTTOM))
        .tooltip(common.VizTooltipOptions().mode(style.TooltipDisplayMode.MULTI))
    )
