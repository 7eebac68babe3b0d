//! `eigend backup`, `restore` and `check`.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use reqwest::Method;
use serde_json::json;

use crate::folders::{assert_whole, fixtures};
use crate::place::{Place, are_servers_running, copy};
use crate::server::*;

/// One of each kind of database that there is.
fn targets() -> impl Iterator<Item = Place> {
    [Place::folder()].into_iter().chain(are_servers_running().then(Place::any))
}

#[track_caller]
fn assert_runs(place: &Place, arguments: &[&str], status: i32, words: &str) {
    let (actual, text) = place.run(arguments);
    assert!(actual == status && text.contains(words), "{actual}: {text}");
}

fn backup_path(place: &Place, name: &str) -> String {
    place.scratch.path().join(name).to_str().unwrap().into()
}

#[test]
fn a_backup_under_load_restores_whole() {
    let server = Server::start(&["--checkpoint-seconds", "0.05"]);
    let (file, running) = (ramp(40_000), server.slow_job());
    let earlier =
        format!("/v1/jobs/{}", id(&expect(200, server.post("/v1/solve?tol=0.01&name=λ", &file))));
    let look = |server: &Server| {
        (
            server.get(&earlier),
            server.bytes(&format!("{earlier}/vectors?format=npy")),
            server.log(&format!("{earlier}/log")),
        )
    };
    let (backups, is_done) =
        (["a", "b", "c"].map(|name| backup_path(&server.place, name)), AtomicBool::new(false));
    std::thread::scope(|scope| {
        // Blobs come and go all the time: uploads, vectors, and the running job's checkpoints.
        scope.spawn(|| {
            while !is_done.load(Relaxed) {
                let job = expect(200, server.post("/v1/solve?tol=0.01", &file));
                assert_eq!(
                    server.send(Method::DELETE, &format!("/v1/jobs/{}", id(&job))).status(),
                    204
                );
            }
        });
        let outputs = backups.each_ref().map(|backup| server.place.run(&["backup", backup]));
        let check = server.place.run(&["check"]);
        is_done.store(true, Relaxed);
        assert!(
            outputs.iter().chain([&check]).all(|output| output.0 == 0),
            "{outputs:?} {check:?}"
        );
    });
    for target in targets() {
        assert_runs(&target, &["restore", &backups[2]], 0, "restored");
        assert_runs(&target, &["check"], 0, "0 damaged or missing, 0 unknown");
        let restored = Server::start_on(target, eigend(), "serve", &[]);
        assert!(look(&restored) == look(&server));
        restored.until_progress(&running);
        for job in restored.get("/v1/jobs")["items"]
            .as_array()
            .unwrap()
            .iter()
            .filter(|job| !running.ends_with(id(job)))
        {
            assert_eq!(restored.ended(&format!("/v1/jobs/{}", id(job)))["status"], "succeeded");
        }
    }
    // What was kept for the backups' sake goes.
    server.post(&format!("{running}/cancel"), "");
    eventually(|| (server.place.blob_names().len() == 4).then_some(()));
}

#[test]
fn each_format_is_backed_up_as_it_is_and_restores_whole() {
    for fixture in fixtures() {
        let source = Place::folder();
        copy(&fixture.join("data"), &source.data());
        let (backup, database) =
            (backup_path(&source, "backup"), source.data().join("eigend.sqlite"));
        let before = std::fs::read(&database).unwrap();
        assert_runs(&source, &["backup", &backup], 0, "backed up");
        assert!(std::fs::read(&database).unwrap() == before);
        for target in targets() {
            assert_runs(&target, &["restore", &backup], 0, "restored");
            assert_whole(target, &fixture);
        }
        let itself = Place::folder();
        copy(backup.as_ref(), &itself.data());
        assert_whole(itself, &fixture);
    }
}

#[test]
fn nothing_is_overwritten_and_no_store_is_made_up() {
    let (server, unused) = (Server::start(&[]), Place::any());
    let (backup, matrix) = (backup_path(&unused, "backup"), server.upload(SMALL));
    for arguments in [&["backup", &backup][..], &["check"], &["restore", &backup]] {
        assert_eq!(unused.run(arguments).0, 1);
        assert!(!unused.data().exists() && !std::path::Path::new(&backup).exists());
    }
    assert_runs(&server.place, &["backup", &backup], 0, "backed up 1 matrices and 0 jobs");
    assert_runs(&server.place, &["backup", &backup], 1, "never overwritten");
    assert_runs(&server.place, &["restore", &backup], 1, "never overwritten");
    if are_servers_running() {
        let format_5 = Place::folder();
        copy(&fixtures().next().unwrap().join("data"), &format_5.data());
        let blobs = format_5.data().join("blobs");
        std::fs::remove_file(blobs.join("store-id")).unwrap();
        let arguments = ["restore", &backup, "--blob-url", blobs.to_str().unwrap()];
        assert_runs(&unused, &arguments, 1, "holds another store's");
    }
    assert_value(&server.ended(&server.submit(json!({"matrix": matrix}))), 3.0);
}

#[test]
fn a_check_lists_what_is_wrong_and_removes_only_when_told() {
    let mut server = Server::start(&[]);
    let [damaged, missing, whole] =
        [(); 3].map(|()| format!("matrices/{}", server.upload(&ramp(30_000))));
    let (inline, unknown) = (server.upload(SMALL), "vectors/00000000-0000-7000-8000-000000000000");
    server.stop();
    let place = &server.place;
    place.set_blob(&damaged, Some("damaged"));
    place.set_blob(&missing, None);
    place.set_blob(unknown, Some("unknown"));
    place.execute("UPDATE blobs SET hash = '0' WHERE content IS NOT NULL");
    let faults = format!("damaged matrices/{inline}\ndamaged {damaged}\nmissing {missing}\n");
    assert_runs(place, &["check"], 3, &format!("{faults}unknown {unknown}\nchecked 4 blobs"));
    assert!(place.blob_names().contains(&unknown.into()));
    assert_runs(place, &["check", "--remove-unknown"], 3, &format!("removed {unknown}"));
    assert_eq!(place.blob_names().len(), 2);

    let (backup, target) = (backup_path(place, "backup"), Place::any());
    assert_runs(place, &["backup", &backup], 3, &format!("missing {missing}"));
    assert_runs(&target, &["restore", &backup], 3, "restored 4 matrices");
    let restored = Server::start_on(target, eigend(), "serve", &[]);
    assert!(restored.bytes(&format!("/v1/{whole}/data")).ends_with(b"30000 30000 30000.0\n"));
}
