use std::io::Write;
use std::process::{Child, Output, Stdio};

use serde_json::Value;
use tempfile::TempDir;

use crate::server::*;

const SAMPLE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/samples/springs.mtx");

fn spawn(file: &str, flags: &[&str]) -> Child {
    let mut command = eigend();
    command.args(["solve", "-"]).args(flags);
    let mut child = command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    // A bad flag ends it before it reads.
    let _closed = child.stdin.take().unwrap().write_all(file.as_bytes());
    child
}

fn solve(file: &str, flags: &[&str]) -> Output {
    spawn(file, flags).wait_with_output().unwrap()
}

fn json(output: &Output) -> Value {
    serde_json::from_slice(&output.stdout).unwrap()
}

#[test]
fn the_sample_gives_a_table_and_leaves_nothing_behind() {
    let folder = TempDir::new().unwrap();
    let output = eigend().args(["solve", SAMPLE]).current_dir(&folder).output().unwrap();
    let largest = 2.0 + 2.0 * (std::f64::consts::PI / 21.0).cos();
    assert!(String::from_utf8(output.stdout).unwrap().contains(&format!(" {largest:.11} ")));
    assert!(output.status.success() && output.stderr.is_empty());
    assert_eq!(std::fs::read_dir(&folder).unwrap().count(), 0);
}

#[test]
fn here_and_on_a_server_give_the_same_bits() {
    let (server, folder) = (Server::start(&[]), TempDir::new().unwrap());
    let file = folder.path().join("vector.npy");
    let flags =
        ["--json", "--which", "SA", "--start", "-1,2,3.5", "--vectors", file.to_str().unwrap()];
    let [here, there] = [&[][..], &["--server", &server.url]].map(|server| {
        let output = solve(&ramp(3), &[&flags, server].concat());
        assert_value(&json(&output), 1.0);
        let vector = std::fs::read(&file).unwrap();
        std::fs::remove_file(&file).unwrap();
        (json(&output)["result"]["residuals"].clone(), vector)
    });
    assert_eq!(here, there);
}

#[test]
fn a_folder_is_read_as_one_matrix_here_and_on_a_server() {
    let (server, folder) = (Server::start(&[]), TempDir::new().unwrap());
    for (name, content) in [
        ("matrix.mtx", "%%MatrixMarket matrix array integer general\n2 3\n1\n5\n2\n5\n3\n5\n"),
        ("barcodes.tsv", "AC\nGT\nTT\n"),
        ("genes.tsv", "E1\tCD3\nE2\tLYZ\n"),
        ("other.json", SMALL),
    ] {
        std::fs::write(folder.path().join(name), content).unwrap();
    }
    for place in [&[][..], &["--server", &server.url]] {
        let mut command = eigend();
        command.arg("solve").arg(folder.path()).args(["--problem", "pca", "--json"]).args(place);
        assert_value(&json(&command.output().unwrap()), 1.0);
    }
}

#[test]
fn a_mass_and_an_interval_work_here_and_on_a_server() {
    let (server, folder) = (Server::start(&[]), TempDir::new().unwrap());
    let mass = folder.path().join("mass.json");
    std::fs::write(&mass, "[[2, 0, 0], [0, 2, 0], [0, 0, 0]]").unwrap();
    for place in [&[][..], &["--server", &server.url]] {
        let flags = ["--json", "--mass", mass.to_str().unwrap(), "--interval", "-1,1e9"];
        assert_values(&json(&solve(&ramp(3), &[&flags, place].concat())), &[0.5, 1.0]);
        let unreadable = solve(&ramp(3), &[&["--json", "--mass", file!()], place].concat());
        assert!(json(&unreadable)["detail"].as_str().unwrap().starts_with("`--mass`: "));
    }
}

#[test]
fn options_for_a_table_spare_the_other_file_and_labels_reach_the_vectors() {
    let (server, folder) = (Server::start(&[]), TempDir::new().unwrap());
    let [mass, vectors] = ["mass.json", "modes.csv"].map(|name| folder.path().join(name));
    std::fs::write(&mass, "[[4, 0], [0, 4]]").unwrap();
    for place in [&[][..], &["--server", &server.url]] {
        let files = ["--mass", mass.to_str().unwrap(), "--vectors", vectors.to_str().unwrap()];
        let flags = [
            "--json",
            "--format",
            "EDGES",
            "--directed",
            "--duplicates",
            "sum",
            "--algorithm",
            "dense",
        ];
        assert_value(
            &json(&solve("9 9 8\n4 4 1\n9 9 4", &[&flags, &files[..], place].concat())),
            3.0,
        );
        assert_eq!(std::fs::read_to_string(&vectors).unwrap(), "label,v1\n\"4\",0.0\n\"9\",0.5\n");
        std::fs::remove_file(&vectors).unwrap();
    }
}

#[test]
fn each_side_of_a_decomposition_goes_to_its_file() {
    let (server, folder) = (Server::start(&[]), TempDir::new().unwrap());
    for (name, place) in [("here", &[][..]), ("there", &["--server", &server.url])] {
        let [right, left, means] =
            ["v", "u", "m"].map(|side| format!("{}/{name}-{side}.json", folder.path().display()));
        let flags =
            ["--problem=pca", "--vectors", &right, "--left-vectors", &left, "--means", &means];
        let output = solve(",x,y\na,1,5\nb,3,5\nc,8,5", &[&flags, place].concat());
        assert!(String::from_utf8(output.stdout).unwrap().contains(" 13.0000000000 "));
        let [right, left, means]: [Value; 3] = [right, left, means]
            .map(|file| serde_json::from_slice(&std::fs::read(file).unwrap()).unwrap());
        assert_eq!([&right["labels"][1], &left["labels"][2]], ["y", "c"]);
        assert_eq!(means["vectors"][0], serde_json::json!([4.0, 5.0]));
    }
}

#[test]
fn the_exit_status_tells_the_outcomes_apart() {
    let server = Server::start(&[]);
    for place in [&["--json"][..], &["--json", "--server", &server.url]] {
        for (file, flags, status, words) in [
            (&ramp(100)[..], &["--max-matvecs", "1e1"][..], 1, "not_converged"),
            ("[[1, 2], [3, 4]]", &[], 2, "not_hermitian"),
            ("nonsense", &[], 2, "invalid_matrix"),
            (SMALL, &["--tol", "-1"], 2, "`tol`"),
            (SMALL, &["--which", "LI"], 2, "largest_magnitude"),
            (SMALL, &["--vectors", "vector.txt"], 2, ".npy"),
            (SMALL, &["--left-vectors", "left.npy"], 2, "svd or pca"),
        ] {
            let output = solve(file, &[place, flags].concat());
            assert_eq!(output.status.code(), Some(status), "{words}");
            assert!(json(&output).to_string().contains(words));
            assert!(String::from_utf8(output.stderr).unwrap().contains(words));
        }
    }
    let elsewhere = format!("{}/elsewhere/", server.url);
    assert_eq!(solve(SMALL, &["--server", &elsewhere]).status.code(), Some(2));
    let url = server.url.clone();
    drop(server);
    assert_eq!(solve(SMALL, &["--server", &url]).status.code(), Some(3));
}

#[test]
fn an_interrupt_cancels_the_job_on_the_server() {
    let server = Server::start(&[]);
    let child = spawn(&ramp(100_000), &["--json", "--algorithm", "power", "--server", &server.url]);
    let job = eventually(|| server.get("/v1/jobs")["items"].get(0).cloned());
    server.until_progress(&format!("/v1/jobs/{}", id(&job)));
    signal(&child, "INT");
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), &json(&output)["status"]), (Some(1), &"cancelled".into()));
}
