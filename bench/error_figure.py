"""The figure of error against time."""

from pathlib import Path

from suite import Report

from sojourn._figures.panels import finish, new_figure


def draw(report: Report, path: Path) -> None:
    """Draw a line through the points of each curve, and label them."""
    figure, (panel,) = new_figure(size=(7.5, 4.5))
    for curve in dict.fromkeys(point["curve"] for point in report["points"]):
        cases = [point for point in report["points"] if point["curve"] == curve]
        points = [(case["seconds"], case["error"]) for case in cases]
        (line,) = panel.loglog(*zip(*points, strict=True), "o-", markersize=4, label=curve)
        style = {"xytext": (5, 3), "textcoords": "offset points", "fontsize": 7, "color": line.get_color()}
        for case, point in zip(cases, points, strict=True):
            panel.annotate(case["label"], point, **style)
    panel.margins(x=0.12)
    panel.set_xlabel("time for one run [s]")
    finish(panel, "RMS error over the standard deviation")
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=100)
