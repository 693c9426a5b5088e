"""The kinds of panel that the dashboards are made of."""

from collections.abc import Mapping

from grafana_foundation_sdk.builders import common, dashboard, prometheus, stat, statetimeline, timeseries
from grafana_foundation_sdk.models import common as style
from grafana_foundation_sdk.models import dashboard as model

DATASOURCE = model.DataSourceRef(type_val="prometheus", uid="${datasource}")

# The label and colour of each value. A state is never shown by colour alone.
ValueLabels = Mapping[int, tuple[str, str]]
# The query for each legend.
Queries = Mapping[str, str]


def _targets(queries: Queries, *, instant: bool = False) -> list[prometheus.Dataquery]:
    targets = [
        prometheus.Dataquery().ref_id(chr(ord("A") + index)).expr(query).legend_format(legend)
        for index, (legend, query) in enumerate(queries.items())
    ]
    return [target.instant() if instant else target.range() for target in targets]


def _mappings(labels: ValueLabels) -> list[model.ValueMapping]:
    options = {str(value): model.ValueMappingResult(text=text, color=colour) for value, (text, colour) in labels.items()}
    return [model.ValueMap(options=options)]


def _thresholds(*steps: tuple[float | None, str]) -> dashboard.ThresholdsConfig:
    config = dashboard.ThresholdsConfig().mode(model.ThresholdsMode.ABSOLUTE)
    return config.steps([model.Threshold(value=value, color=colour) for value, colour in steps])


def _tile(title: str, queries: Queries, width: int) -> stat.Panel:
    return (
        stat.Panel()
        .title(title)
        .datasource(DATASOURCE)
        .targets([*_targets(queries, instant=True)])
        .span(width)
        .height(4)
        .reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
        .graph_mode(style.BigValueGraphMode.NONE)
        .color_mode(style.BigValueColorMode.BACKGROUND)
    )


def state_tiles(title: str, queries: Queries, labels: ValueLabels, width: int) -> stat.Panel:
    """A tile for each series, with the label of its value."""
    panel = _tile(title, queries, width).mappings(_mappings(labels)).thresholds(_thresholds((None, "red")))
    return panel.text_mode(style.BigValueTextMode.VALUE_AND_NAME)


def number_tile(title: str, query: str, unit: str, red_from: float, width: int) -> stat.Panel:
    """One number, which turns red at `red_from`."""
    panel = _tile(title, {title: query}, width).unit(unit).decimals(0)
    return panel.thresholds(_thresholds((None, "green"), (red_from, "red")))


def timeline(title: str, queries: Queries, labels: ValueLabels, width: int = 12) -> statetimeline.Panel:
    """A band for each series, labelled with its state over time."""
    return (
        statetimeline.Panel()
        .title(title)
        .datasource(DATASOURCE)
        .targets([*_targets(queries)])
        .span(width)
        .height(6)
        .mappings(_mappings(labels))
        .color_scheme(dashboard.FieldColor().mode(model.FieldColorModeId.PALETTE_CLASSIC))
        .merge_values(True)
        .show_value(style.VisibilityMode.AUTO)
        .legend(common.VizLegendOptions().show_legend(False))
    )


def graph(title: str, queries: Queries, unit: str, description: str = "") -> timeseries.Panel:
    """A time series, a third of a row wide."""
    legend = common.VizLegendOptions().show_legend(True).display_mode(style.LegendDisplayMode.LIST)
    return (
        timeseries.Panel()
        .title(title)
        .description(description)
        .datasource(DATASOURCE)
        .targets([*_targets(queries)])
        .span(8)
        .height(8)
        .unit(unit)
        .axis_soft_min(0)
        .legend(legend.placement(style.LegendPlacement.BOTTOM))
        .tooltip(common.VizTooltipOptions().mode(style.TooltipDisplayMode.MULTI))
    )
