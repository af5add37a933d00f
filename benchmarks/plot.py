"""Draw the plot for docs/performance.md."""

from pathlib import Path

from matplotlib.figure import Figure

from benchmarks.clients import PEERS, Figures
from benchmarks.scenarios import IDEAL, READS


def draw(medians: dict[str, Figures], path: Path) -> None:
    figure = Figure(figsize=(9.5, 2.7), layout="constrained")
    left, right = figure.subplots(1, 2)

    bursts = {
        "tfe-account": medians["burst-fixed"],
        "4 processes, Redis": medians["redis-fixed"],
        "pytfe": medians["burst-pytfe"],
        "terrasnek": medians["burst-terrasnek"],
    }
    bars = left.barh(
        list(bursts),
        [each["seconds"] for each in bursts.values()],
        color=["C0", "C0", "0.7", "0.7"],
    )
    labels = [f"{each['seconds']:.1f} s, {each['lost']:.0f} raised" for each in bursts.values()]
    left.bar_label(bars, labels, padding=4)
    left.set(title=f"{READS} reads at 30 a second", xlabel=f"seconds (ideal: {IDEAL:.0f})")

    left.margins(x=0.75)  # Room for the longest bar's label.

    modes = medians["cpu-paced"], medians["cpu-serial"]
    costs = {"aiohttp": 1.0}
    costs |= {name: min(mode[name] for mode in modes) for name in ("tfe-account", *PEERS)}
    bars = right.barh(list(costs), list(costs.values()), color=["0.7", "C0", "0.7", "0.7"])
    right.bar_label(bars, fmt="%.2f", padding=4)
    right.set(
        title="Client CPU for one read, each at its best",
        xlabel="times bare aiohttp with json.loads",
    )
    right.margins(x=0.2)

    for axes in (left, right):
        axes.invert_yaxis()
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=110, metadata={"Software": None})
