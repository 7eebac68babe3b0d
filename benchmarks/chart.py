"""Draws docs/performance.svg from the first table of docs/performance.md."""

import matplotlib.pyplot as plt
import numpy as np

from service import ROOT


def main() -> None:
    page = (ROOT / "docs/performance.md").read_text()
    table = page[page.index("| workload") :].split("\n\n")[0].splitlines()[2:]
    rows = [[cell.strip(" *") for cell in line.strip("|").split("|")] for line in table]
    places = np.arange(len(rows))
    plt.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "eigend"})
    figure, axes = plt.subplots(figsize=(7, 4.4), layout="constrained")
    for offset, column, label in ((-0.2, -2, "solve"), (0.2, -1, "upload, solve and download")):
        bars = axes.barh(places + offset, [float(row[column]) for row in rows], 0.4, label=label)
        axes.bar_label(bars, fmt="%.1f", padding=2, fontsize=8)
    axes.axvline(1, color="black", linewidth=0.8)
    axes.set_yticks(places, [row[0] for row in rows])
    axes.invert_yaxis()
    axes.margins(x=0.08)
    axes.set_xlabel("the fastest peer's time over eigend's")
    axes.legend(loc="upper right")
    figure.savefig(ROOT / "docs/performance.svg", metadata={"Date": None, "Creator": None})


if __name__ == "__main__":
    main()
