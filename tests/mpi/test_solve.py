"""`eigend-mpi solve` on one, two and three ranks, against `eigend solve`."""

import gzip
import json
import os
import subprocess

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

N = 400


def random(shape, seed, is_complex=False):
    rng = np.random.default_rng(seed)
    parts = [sp.random_array(shape, density=0.03, rng=rng) for _ in range(2)]
    return sp.csr_array(parts[0] + 1j * parts[1] if is_complex else parts[0])


def hermitian(seed, is_complex=False):
    half = random((N, N), seed, is_complex)
    return sp.csr_array(half + half.conj().T + sp.diags_array(np.linspace(-3, 3, N)))


def path_graph(n):
    return sp.diags_array([np.ones(n - 1)] * 2, offsets=[-1, 1], format="csr")


def save(folder, matrix, name="matrix.npz"):
    sp.save_npz(folder / name, matrix, compressed=False)
    return folder / name


def save_petsc(path, matrix):
    head = [1211216, *matrix.shape, matrix.nnz]
    integers = np.concatenate([head, np.diff(matrix.indptr), matrix.indices]).astype(">i4")
    path.write_bytes(integers.tobytes() + matrix.data.astype(">f8").tobytes())
    return path


def assert_alike(solve, folder, ranks, path, *flags, sides=("--vectors",)):
    """Each vector must be one process's but for a phase, so no value may be repeated."""
    found = []
    for count in (0, ranks):
        files = [folder / f"{count}{side}.npy" for side in sides]
        outputs = [word for pair in zip(sides, files, strict=True) for word in pair]
        status, job, errors = solve(count, path, *flags, *outputs)
        assert status == 0, errors
        found.append((job["result"], [np.load(file) for file in files]))
    (lone, expected), (ours, vectors) = found
    assert f"ranks: {ranks}," in ours["reason"]
    assert len(ours["values"]) == len(lone["values"])
    bounds = np.add(ours["error_bounds"], lone["error_bounds"])
    assert (abs(np.subtract(ours["values"], lone["values"])) <= bounds).all()
    for a, b in zip(vectors, expected, strict=True):
        assert (a.shape, a.dtype) == (b.shape, b.dtype)
        phases = np.sign(np.sum(a.conj() * b, axis=0))
        assert abs(a * phases - b).max() < 1e-5
    assert not list(folder.glob(".*"))
    return ours, lone


CASES = {
    "one pair": (hermitian(1), []),
    "several": (hermitian(2), ["-k", 6, "--which", "smallest"]),
    "complex": (hermitian(3, True), ["-k", 4, "--which", "both_ends"]),
    "interval": (hermitian(4), ["--interval", "0,0.15"]),
    "laplacian": (abs(hermitian(5)), ["-k", 4, "--which", "smallest", "--operator", "laplacian"]),
    "pagerank": (random((N, N), 6), ["--problem", "pagerank"]),
    "svd": (random((N, 150), 7), ["-k", 3, "--problem", "svd"]),
    "complex svd": (random((150, N), 8, True), ["-k", 3, "--problem", "svd"]),
}


@pytest.mark.parametrize("ranks", [1, 2, 3])
@pytest.mark.parametrize("name", CASES)
def test_ranks_find_what_one_process_does(solve, tmp_path, name, ranks):
    matrix, flags = CASES[name]
    sides = ("--vectors", "--left-vectors") if "svd" in flags else ("--vectors",)
    assert_alike(solve, tmp_path, ranks, save(tmp_path, matrix), *flags, sides=sides)


@pytest.mark.parametrize(
    "flags",
    [
        ["power"],
        ["static_momentum", "--beta", 10],
        ["dynamic_momentum"],
        ["restarted_lanczos", "-m", 8],
        ["power_lanczos", "-m", 8],
        ["momentum_lanczos", "-m", 8],
    ],
)
def test_the_paper_s_methods_run_on_ranks(solve, tmp_path, flags):
    path = save(tmp_path, hermitian(9))
    ours, lone = assert_alike(solve, tmp_path, 2, path, "--start", "ones", "--algorithm", *flags)
    assert ours["algorithm"] == flags[0] and abs(ours["matvecs"] - lone["matvecs"]) <= 2


def test_the_density_is_that_of_one_process(solve, tmp_path):
    path = save(tmp_path, path_graph(9000))
    lone, ours = (solve(n, path, "--problem", "density")[1]["result"]["density"] for n in (0, 3))
    assert np.allclose(ours["counts"], lone["counts"], rtol=1e-6)


def test_every_kind_of_file_gives_the_same(solve, tmp_path):
    matrix, flags = random((N, 150), 10), ["-k", 2, "--problem", "svd"]
    scipy.io.mmwrite(tmp_path / "matrix.mtx", matrix)
    sp.save_npz(tmp_path / "deflated.npz", matrix)
    (tmp_path / "npz.gz").write_bytes(gzip.compress(save(tmp_path, matrix).read_bytes()))
    rows = np.repeat(np.arange(N), np.diff(matrix.indptr))
    unsorted = np.lexsort((-matrix.indices, rows)).repeat(2)
    twice = (matrix.data[unsorted] / 2, matrix.indices[unsorted], 2 * matrix.indptr)
    paths = [
        save(tmp_path, sp.csc_array(matrix), "csc.npz"),
        save(tmp_path, sp.coo_array(matrix), "coo.npz"),
        save(tmp_path, matrix.astype(np.float32), "single.npz"),
        save(tmp_path, sp.csr_array(twice, shape=matrix.shape), "untidy.npz"),
        save_petsc(tmp_path / "matrix.petsc", matrix),
        *(tmp_path / name for name in ("matrix.mtx", "deflated.npz", "npz.gz")),
    ]
    for path in paths:
        assert_alike(solve, tmp_path, 3, path, *flags)
    by_columns = save(tmp_path, sp.csc_array(hermitian(11, True)))
    assert_alike(solve, tmp_path, 2, by_columns)
    assert_alike(solve, tmp_path, 2, by_columns, "--transpose")
    with open(tmp_path / "matrix.mtx") as text:
        piped = solve(2, "-", *flags, stdin=text)[1]["result"]["values"]
    assert np.allclose(piped, np.linalg.svd(matrix.toarray())[1][:2])


def test_symmetry_is_judged_as_by_one_process(solve, tmp_path):
    matrix = hermitian(12)
    assert_alike(
        solve, tmp_path, 3, save(tmp_path, sp.triu(matrix, format="csr")), "--symmetrize", "upper"
    )
    matrix.data *= 1 + 2e-16 * np.random.default_rng(0).standard_normal(matrix.nnz)
    ours, _ = assert_alike(solve, tmp_path, 3, save(tmp_path, matrix))
    assert [warning["code"] for warning in ours["warnings"]] == ["symmetrized"]
    matrix = matrix + sp.csr_array(([0.5, 0.7], ([N - 2, N - 9], [3, N - 1])), shape=(N, N))
    lone, ours = (solve(n, save(tmp_path, matrix))[:2] for n in (0, 3))
    assert ours == lone and ours[1]["code"] == "not_hermitian"


def test_labels_seeds_and_a_start_reach_the_ranks(solve, tmp_path):
    edges = "".join(f"n{i},n{j}\n" for i, j in zip(*random((60, 60), 13).nonzero(), strict=True))
    (tmp_path / "edges.csv").write_text("source,target\n" + edges)
    graph = [tmp_path / "edges.csv", "--problem", "pagerank", "--directed"]
    tables = []
    for ranks in (0, 3):
        weights = json.dumps({edges.split(",")[0]: 1})
        solve(ranks, *graph, "--personalization", weights, "--vectors", tmp_path / "ranks.csv")
        tables.append(np.loadtxt(tmp_path / "ranks.csv", str, delimiter=",", skiprows=1))
    assert (tables[0][:, 0] == tables[1][:, 0]).all()
    assert np.allclose(*(table[:, 1].astype(float) for table in tables), atol=1e-7)

    seeds = save(tmp_path, random((N, 3), 14), "seeds.npz")
    links = save(tmp_path, random((N, N), 15))
    assert_alike(
        solve, tmp_path, 3, links, "--problem", "pagerank", "--transpose", "--seeds", seeds
    )
    matrix = hermitian(16)
    start = json.dumps(np.linalg.eigh(matrix.toarray())[1][:, -1].tolist())
    named = ["--algorithm", "power", "--start", start]
    assert assert_alike(solve, tmp_path, 3, save(tmp_path, matrix), *named)[0]["matvecs"] < 4


def test_a_matrix_with_fewer_rows_than_ranks_is_solved(solve, tmp_path):
    path = save(tmp_path, sp.csr_array([[2.0, 1], [1, 2]]))
    assert np.allclose(
        solve(3, path, "-k", 2, "--vectors", tmp_path / "v.npy")[1]["result"]["values"], [1, 3]
    )
    assert np.allclose(abs(np.load(tmp_path / "v.npy")), 0.5**0.5)


def test_the_vectors_go_into_the_file_that_is_there(solve, tmp_path):
    path, private, link, pipe = (
        save(tmp_path, hermitian(20)),
        *(tmp_path / f"{n}.npy" for n in "abc"),
    )
    private.write_bytes(bytes(10**5))
    private.chmod(0o600)
    link.symlink_to(tmp_path / "linked")
    os.mkfifo(pipe)
    with subprocess.Popen(["cat", pipe], stdout=subprocess.PIPE) as reader:
        assert [solve(3, path, "--vectors", to)[0] for to in (private, link, pipe)] == [0] * 3
        assert reader.stdout.read() == private.read_bytes() == (tmp_path / "linked").read_bytes()
    assert private.stat().st_mode & 0o777 == 0o600 and np.load(private).shape == (N, 1)


def test_a_fault_gives_one_error(solve, tmp_path):
    matrix = hermitian(17)
    path = save(tmp_path, matrix)
    content = bytearray(path.read_bytes())
    content[len(content) * 3 // 4] ^= 1
    (tmp_path / "changed.npz").write_bytes(content)
    (tmp_path / "short.npz").write_bytes(content[:-200])
    with_nan, beyond = matrix.copy(), matrix.copy()
    with_nan.data[-5], beyond.indices[-1] = np.nan, N
    np.save(tmp_path / "dense.npy", np.ones((3000, 1000), np.float32))
    faults = [
        ([tmp_path / "dense.npy", "--problem", "svd", "--memory-limit", "40MB"], "share out"),
        ([tmp_path / "none.npz"], "cannot read"),
        ([tmp_path / "changed.npz"], "wrong checksum"),
        ([tmp_path / "short.npz"], "cut short"),
        ([save(tmp_path, with_nan, "nan.npz")], f"row {N}, column"),
        ([save_petsc(tmp_path / "beyond.petsc", beyond)], "column index"),
        ([path, "--no-such-flag"], "--no-such-flag"),
        ([path, "-k", N + 1], f"only {N} pairs"),
        ([path, "--mass", path], "a `mass` needs a factorization"),
        ([path, "--algorithm", "shift_invert", "--sigma", 1], "needs a factorization"),
        ([path, "--problem", "nonsymmetric"], "not offered"),
        ([path, "--operator", "laplacian"], "must not be negative"),
        ([path, "--memory-limit", "100kB"], "start more ranks"),
        ([path, "--vectors", tmp_path / "none/v.npy"], "no folder"),
    ]
    for flags, words in faults:
        status, error, printed = solve(3, *flags)
        assert (status, printed.count("error: ")) == (2, 1) and words in error["detail"], printed


def test_ranks_solve_what_one_process_has_no_room_for(solve, tmp_path):
    n = 300_000
    path = save(tmp_path, sp.csr_array(path_graph(n) + sp.diags_array(9.0 * (np.arange(n) == 777))))
    assert solve(0, path, "--memory-limit", "24MB")[1]["code"] == "too_large"
    _, job, errors = solve(3, path, "--memory-limit", "24MB", "--vectors", tmp_path / "v.csv")
    assert np.isclose(job["result"]["values"][0], 85**0.5) and "v.csv.npy" not in errors
    flags = ["--memory-limit", "23MB", "--vectors", tmp_path / "w.csv"]
    assert (
        "w.csv.npy" in solve(3, path, *flags)[2] and np.load(tmp_path / "w.csv.npy").argmax() == 777
    )


def test_ranks_that_do_not_share_a_folder(launch, tmp_path):
    """The second rank has its own folder in the place of the first's, with an old output."""
    (tmp_path / "own").mkdir()
    *mpirun, program = launch(1)
    own = f"mount -t tmpfs none {tmp_path}/own && touch {tmp_path}/own/v.npy"
    hidden = [
        "unshare",
        "-rm",
        "sh",
        "-c",
        f'{own} && exec "$0"',
        program,
    ]

    def run(*flags):
        command = [*mpirun, program, "solve", *flags, ":", "-n", "1", *hidden]
        return subprocess.run(command, check=False, capture_output=True, text=True, timeout=60)

    matrix = hermitian(18)
    assert "rank 1 on" in run(save(tmp_path / "own", matrix)).stderr
    assert run(save(tmp_path, matrix), "--vectors", tmp_path / "own/v.npy").returncode == 0
    expected = np.linalg.eigh(matrix.toarray())[1][:, -1]
    assert np.isclose(abs(expected @ np.load(tmp_path / "own/v.npy")), 1)


def test_separate_single_ranks_are_noticed(binary, tmp_path):
    command = [binary.with_name("eigend-mpi"), "solve", save(tmp_path, hermitian(19))]
    alone = subprocess.run(command, check=False, capture_output=True, text=True, timeout=60)
    env = os.environ | {"PMI_SIZE": "4"}
    one_of_four = subprocess.run(
        command, check=False, capture_output=True, text=True, timeout=60, env=env
    )
    assert (alone.returncode, one_of_four.returncode) == (0, 2)
    assert "PMI_SIZE is 4" in one_of_four.stderr
