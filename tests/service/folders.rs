//! The data folder: its versions, its strays, and its space.

use std::fs;
use std::path::{Path, PathBuf};

use reqwest::Method;
use serde_json::Value;

use crate::place::{Place, copy};
use crate::server::*;

const FIXTURES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/folders");

/// Later versions may add fields.
fn holds(actual: &Value, expected: &Value) -> bool {
    match (actual, expected) {
        (_, Value::Object(fields)) => {
            fields.iter().all(|(name, value)| holds(&actual[name], value))
        }
        (Value::Array(actual), Value::Array(expected)) => {
            actual.len() == expected.len() && actual.iter().zip(expected).all(|(a, e)| holds(a, e))
        }
        _ => actual == expected,
    }
}

/// The folders of the released formats, and of the one to be released.
pub fn fixtures() -> impl Iterator<Item = PathBuf> {
    let migrations = fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/migrations")).unwrap();
    (5..=migrations.count()).map(|format| Path::new(FIXTURES).join(format!("format-{format}")))
}

/// The place must hold what the fixture does.
pub fn assert_whole(place: Place, fixture: &Path) {
    let expected = fs::read(fixture.join("expected.json")).expect("tests/folders/make.py makes it");
    let expected: Value = serde_json::from_slice(&expected).unwrap();
    let mut server = Server::start_on(place, eigend(), "serve", &["--workers", "0"]);
    for (path, answer) in expected["answers"].as_object().unwrap() {
        let actual = match answer {
            Value::String(_) => String::from_utf8(server.bytes(path)).unwrap().into(),
            _ if path.ends_with("/log") => server.log(path).into(),
            _ => server.get(path),
        };
        assert!(holds(&actual, answer), "{fixture:?}, {path}: {actual}");
    }
    let retry = server.request(Method::POST, "/v1/matrices").header("idempotency-key", "first");
    assert_eq!(expect(201, retry.body(SMALL).send().unwrap())["id"], expected["first"]);
    server.restart(&[]);
    for (job, value) in expected["unfinished"].as_object().unwrap() {
        assert_value(&server.ended(job), value.as_f64().unwrap());
    }
}

#[test]
fn a_folder_of_each_format_opens_whole() {
    for fixture in fixtures() {
        let place = Place::folder();
        copy(&fixture.join("data"), &place.data());
        assert_whole(place, &fixture);
    }
}

#[test]
fn a_folder_that_is_in_use_or_newer_or_not_whole_is_refused() {
    let mut server = Server::in_folder(&[]);
    server.upload(&ramp(30_000));
    assert!(server.refusal_to_start(&[]).contains("another eigend is using it"));
    server.stop();

    let (blobs, away) = (server.data.join("blobs"), server.data.join("away"));
    fs::rename(&blobs, &away).unwrap();
    assert!(server.refusal_to_start(&[]).contains("its blobs elsewhere, or they are missing"));
    fs::rename(away, blobs).unwrap();

    server.place.execute(
        "INSERT INTO _sqlx_migrations (version, description, success, checksum, execution_time)
         VALUES (999, 'later', 1, x'00', 0)",
    );
    assert!(server.refusal_to_start(&[]).contains("a newer eigend wrote it: its format is 999"));
    let database = server.data.join("eigend.sqlite");
    fs::write(&database, [7; 5000]).unwrap();
    assert!(server.refusal_to_start(&[]).contains("restore a backup"));
    fs::remove_file(&database).unwrap();
    assert!(server.refusal_to_start(&[]).contains("put eigend.sqlite back") && !database.exists());
    assert_eq!(server.blob_files().len(), 1);
}

#[test]
fn a_start_removes_an_interrupted_write_and_nothing_that_it_does_not_know() {
    let mut server = Server::in_folder(&[]);
    server.upload(&ramp(30_000));
    server.stop();
    let (kept, id) = (server.blob_files().remove(0), "00000000-0000-7000-8000-00000000000");
    let [unknown, foreign, written, half_written] =
        [format!("{id}0"), format!("{id}0.bak"), format!("{id}1"), format!("{id}2#1")]
            .map(|name| kept.with_file_name(name));
    for file in [&unknown, &foreign, &written, &half_written] {
        fs::write(file, "content").unwrap();
    }
    server.place.execute(&format!(
        "INSERT INTO loose_blobs VALUES ('matrices/{id}1', 0, '2999'), ('matrices/{id}2', 0, '2000')"
    ));
    // No walk through the blobs could pass this.
    #[cfg(unix)]
    std::os::unix::fs::symlink(".", server.data.join("blobs/lost+found")).unwrap();
    server.restart(&[]);
    assert!(kept.exists() && unknown.exists() && foreign.exists());
    assert!(!written.exists() && !half_written.exists());
    let (status, text) = server.place.run(&["check"]);
    assert!(
        status == 3 && text.starts_with(&format!("unknown matrices/{id}0\nchecked 1 ")),
        "{text}"
    );
}

#[test]
fn a_clean_stop_leaves_the_database_in_its_one_file() {
    let mut server = Server::in_folder(&[]);
    for _ in 0..5 {
        server.slow_job();
        server.stop();
        assert!(!server.data.join("eigend.sqlite-wal").exists());
        server.restart(&[]);
    }
}

#[test]
fn deleting_gives_the_space_back() {
    let server = Server::in_folder(&[]);
    let empty = server.disk_bytes();
    // The smaller ones are in the database.
    let matrices = [10_000, 10_000, 10_000, 10_000, 50_000].map(|n| server.upload(&ramp(n)));
    assert!(server.disk_bytes() > empty + 1_800_000);
    for matrix in matrices {
        assert_eq!(server.send(Method::DELETE, &format!("/v1/matrices/{matrix}")).status(), 204);
    }
    eventually(|| (server.disk_bytes() < empty + 50_000).then_some(()));
}
