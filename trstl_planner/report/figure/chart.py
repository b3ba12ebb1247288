"""Drawing a line chart on Matplotlib axes."""

from matplotlib.axes import Axes

from trstl_planner.report.charts import Chart
from trstl_planner.report.figure.style import ABOVE, GAP, INK, LINE, SOFT, TONES, shortened


def draw_chart(axes: Axes, chart: Chart) -> None:
    for gap in chart.gaps:
        axes.axvspan(*gap, **GAP)
    for level in chart.levels:
        axes.axhline(level, color=TONES["breaks"], linewidth=0.8, linestyle=(0, (5, 4)))
    for place, line in enumerate(chart.lines):
        axes.plot(
            line.x,
            line.y,
            color=line.colour,
            label=line.label,
            linewidth=1.4,
            drawstyle="steps-post" if line.style == "steps" else "default",
            marker="o" if line.style == "dots" else "",
            markersize=3.5,
            zorder=3 - place / len(chart.lines),
        )
    for x, label in chart.marks:
        axes.axvline(x, color=INK, linewidth=0.8, linestyle=":")
        axes.annotate(
            label,
            (x, 0.15),
            (-3, 0),
            xycoords=axes.get_xaxis_transform(),
            textcoords="offset points",
            ha="right",
            va="bottom",
            rotation=90,
            color=SOFT,
        )
    axes.update_datalim([(0, y) for y in chart.y_includes], updatex=False)
    axes.autoscale_view()
    axes.set(xlabel=chart.x_label, ylabel=shortened(chart.title))
    axes.grid(axis="y", color=LINE, linewidth=0.6)
    if len(chart.lines) > 1 and chart.lines[0].label:
        axes.legend(ncols=2, **ABOVE)
