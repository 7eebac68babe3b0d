//! The data folder: its versions, its strays, and its space.

use std::fs;
use std::path::Path;

use reqwest::Method;
use serde_json::Value;
use sqlx::{Connection, Executor};

use crate::place::{Place, block_on};
use crate::server::*;

const FIXTURES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/folders");

fn copy(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        match entry.path().is_dir() {
            true => copy(&entry.path(), &to.join(entry.file_name())),
            false => drop(fs::copy(entry.path(), to.join(entry.file_name())).unwrap()),
        }
    }
}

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

#[test]
fn a_folder_of_each_format_opens_whole() {
    let migrations = fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/migrations")).unwrap();
    for format in 2..=migrations.count() {
        let fixture = Path::new(FIXTURES).join(format!("format-{format}"));
        let expected =
            fs::read(fixture.join("expected.json")).expect("tests/folders/make.py makes it");
        let expected: Value = serde_json::from_slice(&expected).unwrap();
        let place = Place::folder();
        copy(&fixture.join("data"), &place.data());
        let mut server = Server::start_on(place, eigend(), "serve", &["--workers", "0"]);
        for (path, answer) in expected["answers"].as_object().unwrap() {
            let actual = match answer {
                Value::String(_) => String::from_utf8(server.bytes(path)).unwrap().into(),
                _ if path.ends_with("/log") => server.log(path).into(),
                _ => server.get(path),
            };
            assert!(holds(&actual, answer), "format {format}, {path}: {actual}");
        }
        let retry = server.request(Method::POST, "/v1/matrices").header("idempotency-key", "first");
        assert_eq!(expect(201, retry.body(SMALL).send().unwrap())["id"], expected["first"]);
        server.restart(&[]);
        for (job, value) in expected["unfinished"].as_object().unwrap() {
            assert_value(&server.ended(job), value.as_f64().unwrap());
        }
    }
}

#[test]
fn a_folder_that_is_in_use_or_newer_or_not_whole_is_refused() {
    let mut server = Server::in_folder(&[]);
    server.upload(&ramp(30_000));
    assert!(server.refusal_to_start(&[]).contains("another eigend is using it"));
    server.kill();

    let (blobs, away) = (server.data.join("blobs"), server.data.join("away"));
    fs::rename(&blobs, &away).unwrap();
    assert!(server.refusal_to_start(&[]).contains("`blobs` folder is missing"));
    fs::rename(away, blobs).unwrap();

    let database = server.data.join("eigend.sqlite");
    block_on(async {
        let options = sqlx::sqlite::SqliteConnectOptions::new().filename(&database);
        let mut connection = sqlx::SqliteConnection::connect_with(&options).await.unwrap();
        let newer =
            "INSERT INTO _sqlx_migrations (version, description, success, checksum, execution_time)
                     VALUES (999, 'later', 1, x'00', 0)";
        connection.execute(newer).await.unwrap();
        connection.close().await.unwrap();
    });
    assert!(server.refusal_to_start(&[]).contains("a newer eigend wrote it: its format is 999"));
    fs::write(&database, [7; 5000]).unwrap();
    assert!(server.refusal_to_start(&[]).contains("restore a backup"));
    fs::remove_file(database).unwrap();
    assert!(server.refusal_to_start(&[]).contains("no eigend.sqlite"));
    assert_eq!(server.blob_files().len(), 1);
}

#[test]
fn a_blob_without_a_row_is_swept_and_a_stranger_s_file_is_not() {
    let mut server = Server::in_folder(&[]);
    server.upload(&ramp(30_000));
    let kept = server.blob_files().remove(0);
    let [orphan, half_written, foreign] = [
        "00000000-0000-7000-8000-000000000000",
        "00000000-0000-7000-8000-000000000001#1",
        "notes#1",
    ]
    .map(|name| kept.with_file_name(name));
    for file in [&orphan, &half_written, &foreign] {
        fs::write(file, "content").unwrap();
    }
    server.restart(&[]);
    assert!(kept.exists() && foreign.exists() && !orphan.exists() && !half_written.exists());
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
