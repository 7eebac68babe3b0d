"""Each recipe prints what docs/recipes.md shows, and that is what numpy finds."""

import json
import os
import re
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.linalg

ROOT = Path(__file__).resolve().parents[2]
RECIPES = {
    title: (script, shown)
    for title, script, shown in re.findall(
        r"^## (.*?)\n.*?```sh\n(.*?)```\n\n```text\n(.*?)```",
        (ROOT / "docs/recipes.md").read_text(),
        re.DOTALL | re.MULTILINE,
    )
}
SPRINGS, MASSES = (
    scipy.io.mmread(ROOT / f"samples/{name}.mtx").toarray() for name in ("springs", "masses")
)


def shown(title):
    return [json.loads(line) for line in RECIPES[title][1].splitlines()]


def graph(name):
    edges = pd.read_csv(ROOT / "samples" / name)
    nodes = pd.Index(pd.unique(edges[["source", "target"]].to_numpy().ravel()))
    weights = np.zeros((len(nodes), len(nodes)))
    weights[nodes.get_indexer(edges.source), nodes.get_indexer(edges.target)] = edges.get(
        "weight", 1
    )
    return nodes, weights


@pytest.mark.parametrize("title", RECIPES)
def test_a_recipe_prints_what_is_shown(title, binary, serve, tmp_path):
    (tmp_path / "samples").symlink_to(ROOT / "samples")
    environment = {"PATH": f"{binary.parent}{os.pathsep}{os.environ['PATH']}"}
    script, expected = RECIPES[title]
    if "curl -" in script:
        environment["EIGEND_URL"] = serve()
    command = ["bash", "-euo", "pipefail", "-c", script]
    assert subprocess.check_output(command, cwd=tmp_path, env=environment, text=True) == expected


def test_the_clusters_are_right():
    nodes, weights = graph("animals.csv")
    weights += weights.T
    degrees = np.diag(weights.sum(axis=1))
    side = scipy.linalg.eigh(degrees - weights, degrees)[1][:, 1] > 0
    assert sorted(shown("Spectral clustering")) == sorted([list(nodes[side]), list(nodes[~side])])


def test_the_components_are_right():
    table = pd.read_csv(ROOT / "samples/baskets.csv", index_col=0)
    _, values, components = np.linalg.svd(table - table.mean())
    shares, heaviest = shown("PCA")
    assert shares == list((values**2 / sum(values**2)).round(3)[:2])
    assert heaviest == list(table.columns[abs(components[:2]).argmax(axis=1)])


def test_the_cells_components_are_right():
    counts = scipy.io.mmread(ROOT / "samples/cells/matrix.mtx").toarray()
    genes = pd.read_csv(ROOT / "samples/cells/features.tsv", sep="\t", header=None)[1]
    values, vectors = np.linalg.eigh(np.corrcoef(counts))
    shares, heaviest = shown("Single-cell PCA")
    assert shares == list((values[::-1] / len(values)).round(3)[:2])
    assert heaviest == list(genes[abs(vectors[:, :-3:-1]).argmax(axis=0)])


def test_the_recommendations_are_right():
    ratings = pd.read_csv(ROOT / "samples/ratings.csv")
    table = ratings.pivot(index="user", columns="movie", values="rating")
    users, values, films = np.linalg.svd(table.fillna(0))
    scores = pd.DataFrame(users[:, :2] * values[:2] @ films[:2], table.index, table.columns)
    unseen = scores.loc["gus"][table.loc["gus"].isna()]
    assert shown("A recommender") == [list(unseen.nlargest(2).index)]


def test_the_ranks_are_right():
    nodes, links = graph("links.csv")
    jumps = 1.0 * (nodes == "home")
    links[links.sum(axis=1) == 0] = jumps
    ranks = np.linalg.solve(np.eye(len(nodes)) - 0.85 * links.T / links.sum(axis=1), 0.15 * jumps)
    best = pd.Series(ranks, nodes).nlargest(3).round(3)
    assert RECIPES["PageRank"][1] == "".join(f"{node} {rank}\n" for node, rank in best.items())


def test_the_frequencies_are_right():
    frequencies = np.sqrt(scipy.linalg.eigvalsh(SPRINGS, MASSES)[:3]) / (2 * np.pi)
    assert shown("Vibration modes") == [list(frequencies.round(5))]


def test_the_effective_masses_are_right():
    free = np.delete(np.arange(20), 5)
    modes = scipy.linalg.eigh(SPRINGS[free][:, free], MASSES[free][:, free])[1][:, :4]
    percentages = 100 * (MASSES.sum(axis=1)[free] @ modes) ** 2 / MASSES.sum()
    assert shown("Effective masses") == [list(percentages.round(1))]


def test_the_buckling_loads_are_right():
    assert shown("Buckling") == [list(((100 * np.sin([np.pi / 100, np.pi / 50])) ** 2).round(2))]


def test_the_bar_s_frequencies_are_right():
    cosines = np.cos(np.pi * np.array([1, 3]) / 20)
    hertz = np.sqrt(1.05e8 * (1 - cosines) / (0.052 + 0.026 * cosines)) / (2 * np.pi)
    assert shown("A modal analysis from exported files") == [list(hertz.round())]


def test_the_damped_modes_are_right():
    forces = -np.linalg.solve(MASSES, np.c_[SPRINGS, np.diag(0.5 * np.eye(20)[0])])
    values = np.linalg.eigvals(np.r_[np.eye(20, 40, 20), forces])
    upper = sorted(values[values.imag > 0], key=abs)[:3]
    modes = [[round(z.imag / (2 * np.pi), 5), round(-z.real / abs(z), 5)] for z in upper]
    assert shown("A damped structure") == [modes]


def test_the_wave_speed_is_right():
    y, one = np.linspace(-1, 1, 401)[1:-1], np.eye(399)
    laplace = 200**2 * (np.eye(399, k=1) + np.eye(399, k=-1) - 2 * one) - one
    # The walls hold the slope too.
    square = laplace @ laplace + 2 * 200**4 * np.diag(one[0] + one[-1])
    speeds = scipy.linalg.eigvals(
        (1 - y[:, None] ** 2) * laplace + 2 * one + 1e-4j * square, laplace
    )
    speed = min(speeds, key=lambda c: abs(c - 0.24))
    assert shown("Flow stability") == [[round(speed.real, 4), round(speed.imag, 4)]]


def test_the_resonances_are_right():
    x, y = (4 * np.sin(np.pi / 2 / cells) ** 2 for cells in (8, 5))
    assert shown("A cavity") == [list(np.round([x, y, x + y], 5))]


def test_the_bands_are_right():
    gaps = abs(1 + 0.6 * np.array([1, 1j, -1])).round(5)
    assert shown("A band structure") == [[-gap, gap] for gap in gaps]


def test_the_levels_are_right():
    levels = {t: np.linalg.eigvalsh(SPRINGS + t * MASSES)[:2].round(5) for t in (0, 0.1, 0.2)}
    assert shown("A parameter sweep") == [[t, "succeeded", *pair] for t, pair in levels.items()]
