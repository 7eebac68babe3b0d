//! A start with the wrong database is refused, and changes nothing.

use std::fs;
use std::path::Path;
use std::process::Command;

use reqwest::Method;

use crate::place::{Place, copy};
use crate::server::*;

fn files_of(folder: &Path) -> Vec<(String, Vec<u8>)> {
    let files = fs::read_dir(folder).unwrap().map(|file| file.unwrap().path());
    let mut files = Vec::from_iter(files.flat_map(|file| match file.is_dir() {
        true => files_of(&file),
        false => vec![(file.display().to_string(), fs::read(&file).unwrap())],
    }));
    files.sort();
    files
}

fn data_of(server: &Server, matrix: &str) -> Vec<u8> {
    server.bytes(&format!("/v1/matrices/{matrix}/data"))
}

#[test]
fn an_older_an_empty_or_another_s_file_is_refused() {
    let (mut server, mut other) = (Server::in_folder(&[]), Server::in_folder(&[]));
    other.stop();
    server.stop();
    let database = server.data.join("eigend.sqlite");
    let older = fs::read(&database).unwrap();
    server.restart(&[]);
    let matrix = server.upload(&ramp(30_000));
    let data = data_of(&server, &matrix);
    server.stop();

    let (right, blobs) = (fs::read(&database).unwrap(), files_of(&server.data.join("blobs")));
    for (wrong, words) in [
        (older, "older than its blobs"),
        (Vec::new(), "missing or empty"),
        (fs::read(other.data.join("eigend.sqlite")).unwrap(), "belongs to another database"),
        (
            include_bytes!("../folders/format-5/data/eigend.sqlite").into(),
            "belongs to another database",
        ),
    ] {
        fs::write(&database, &wrong).unwrap();
        assert!(server.refusal_to_start(&[]).contains(words), "{words}");
        assert!(server.place.run(&["check", "--remove-unknown"]).0 == 1);
        assert!(
            fs::read(&database).unwrap() == wrong && files_of(&server.data.join("blobs")) == blobs
        );
    }
    fs::write(&database, right).unwrap();
    server.restart(&[]);
    assert!(data_of(&server, &matrix) == data);
}

#[test]
fn so_is_the_file_without_its_log_until_it_adopts_the_blobs() {
    let mut server = Server::in_folder(&[]);
    let marker = server.data.join("blobs/store-id");
    let before = fs::read(&marker).unwrap();
    server.upload(&ramp(30_000));
    eventually(|| (fs::read(&marker).unwrap() != before).then_some(()));
    server.kill();
    let whole = Place::folder();
    copy(&server.data, &whole.data());
    fs::remove_file(server.data.join("eigend.sqlite-wal")).unwrap();
    assert!(server.refusal_to_start(&[]).contains("without its -wal"));
    assert!(server.place.run(&["check"]).1.starts_with("mismatch: the database is older"));

    let (status, text) = server.place.run(&["check", "--adopt"]);
    assert!(status == 3 && text.contains("1 unknown"), "{text}");
    server.restart(&[]);
    assert_eq!(server.blob_files().len(), 1);
    server.stop();
    for name in ["eigend.sqlite", "eigend.sqlite-wal"] {
        fs::copy(whole.data().join(name), server.data.join(name)).unwrap();
    }
    assert!(server.refusal_to_start(&[]).contains("belongs to another database"));
}

#[test]
fn before_its_first_pairing_a_database_must_know_the_lasting_blobs() {
    let (place, id) = (Place::folder(), "00000000-0000-7000-8000-000000000000");
    copy(&crate::folders::fixtures().next().unwrap().join("data"), &place.data());
    let file = |name: String| place.data().join("blobs").join(name);
    fs::create_dir_all(file("checkpoints".into())).unwrap();
    let [unknown, rest @ ..] =
        [format!("matrices/{id}"), format!("matrices/{id}#1"), format!("checkpoints/{id}")]
            .map(file);
    [&unknown].into_iter().chain(&rest).for_each(|file| fs::write(file, "content").unwrap());
    let (before, (status, text)) = (files_of(&place.data().join("blobs")), place.run(&["serve"]));
    assert!(status == 1 && text.contains("does not know all the blobs"), "{text}");
    assert!(files_of(&place.data().join("blobs")) == before);
    let backup = place.scratch.path().join("backup");
    assert_eq!(place.run(&["backup", backup.to_str().unwrap()]).0, 3);
    fs::remove_file(unknown).unwrap();
    let _server = Server::start_on(place, eigend(), "serve", &[]);
    assert!(rest.iter().all(|file| file.exists()));
}

#[cfg(unix)]
#[test]
fn a_second_service_on_the_same_blobs_is_refused() {
    let (mut server, twin) = (Server::in_folder(&[]), Place::folder());
    server.stop();
    fs::create_dir(twin.data()).unwrap();
    fs::copy(server.data.join("eigend.sqlite"), twin.data().join("eigend.sqlite")).unwrap();
    std::os::unix::fs::symlink(server.data.join("blobs"), twin.data().join("blobs")).unwrap();
    server.restart(&[]);
    assert!(twin.run(&["serve"]).1.contains("another eigend is using its `blobs`"));
    server.stop();
    assert!(twin.run(&["serve"]).1.contains("older than its blobs"));
}

#[test]
fn a_node_whose_blobs_become_another_s_is_not_ready_and_leaves_their_marker() {
    let mut server = Server::in_folder(&[]);
    server.place.set_blob("store-id", Some("another 7"));
    assert_problem(server.send(Method::GET, "/readyz"), 503, "unavailable", "not this database's");
    server.stop();
    assert_eq!(fs::read(server.data.join("blobs/store-id")).unwrap(), b"another 7");
}

#[test]
#[ignore = "needs tests/servers"]
fn a_restored_dump_is_refused_on_the_live_blobs_even_while_it_is_current() {
    let (mut server, restored) = (Server::start(&[]), Place::any());
    let matrix = server.upload(&ramp(30_000));
    server.stop();
    let (from, to) = (server.place.database_url(), restored.database_url());
    let dump = Command::new("sh").args(["-c", &format!("pg_dump {from} | psql -q {to}")]).output();
    assert!(dump.unwrap().status.success());
    assert!(server.refusal_to_start(&["--database-url", &to]).contains("such as a restored dump"));
    server.restart(&[]);
    let data = data_of(&server, &matrix);
    server.stop();

    assert_eq!(server.place.run(&["check", "--adopt", "--database-url", &to]).0, 0);
    assert!(server.refusal_to_start(&[]).contains("belongs to another database"));
    assert!(data_of(&server.beside("serve", &["--database-url", &to]), &matrix) == data);
}

#[test]
#[ignore = "needs tests/servers"]
fn a_start_without_the_database_url_leaves_a_cluster_s_folder_alone() {
    let place = Place::any();
    let blobs = place.data().join("blobs");
    let flags = ["--blob-url", blobs.to_str().unwrap()];
    let mut server = Server::start_on(place, eigend(), "serve", &flags);
    let matrix = server.upload(&ramp(30_000));
    let data = data_of(&server, &matrix);
    server.stop();
    let mut alone = server.command();
    alone.env_remove("EIGEND_DATABASE_URL").env_remove("EIGEND_BLOB_URL");
    assert!(refusal(alone).contains("give the right `--database-url`"));
    server.restart(&flags);
    assert!(data_of(&server, &matrix) == data);
}

#[test]
#[ignore = "needs tests/servers"]
fn foreign_keys_in_the_bucket_stop_nothing() {
    let place = Place::any();
    for key in ["logs//a.txt", "matrices//a.txt", "matrices/notes.txt"] {
        let url =
            format!("{}/eigend/{}/{key}", std::env::var("AWS_ENDPOINT_URL").unwrap(), place.name());
        let mut put = Command::new("curl");
        put.args(["-sf", "--noproxy", "*", "--path-as-is", "-X", "PUT", "-d", "foreign", &url]);
        put.args(["--aws-sigv4", "aws:amz:us-east-1:s3", "-u", "eigend:test-secret"]);
        assert!(
            put.args(["-H", "x-amz-content-sha256: UNSIGNED-PAYLOAD"]).status().unwrap().success()
        );
    }
    let server = Server::start_on(place, eigend(), "serve", &[]);
    server.upload(&ramp(30_000));
    let (status, text) = server.place.run(&["check", "--remove-unknown"]);
    assert!(status == 0 && text.contains("0 removed"), "{text}");
}
