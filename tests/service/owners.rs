//! Owners share the workers and the memory.

use serde_json::{Value, json};

use crate::place::Place;
use crate::server::*;

const FIRST: Option<&str> = Some("aaaaaaaaaaaaaaaa");
const SECOND: Option<&str> = Some("bbbbbbbbbbbbbbbb");

/// As the first owner. It can be restarted with the flags that come with it.
fn two_owners(flags: &[&str]) -> (Server, Vec<String>) {
    let place = Place::any();
    let keys = place.scratch.path().join("keys");
    std::fs::write(&keys, format!("first {}\nsecond {}", FIRST.unwrap(), SECOND.unwrap())).unwrap();
    let own = ["--api-keys-file", keys.to_str().unwrap(), "--lease-seconds", "30"];
    let mut server = Server::start_on(place, eigend(), "serve", &[&own, flags].concat());
    server.key = FIRST;
    (server, own.map(String::from).into())
}

/// It takes 96 of 100 MiB, and would run for hours.
fn fill_the_memory(server: &Server) -> String {
    let matrix = server.upload(&ramp(500_000));
    let job = server.submit(
        json!({"matrix": matrix, "algorithm": "restarted_lanczos", "m": 10, "max_matvecs": 1e9}),
    );
    server.until_progress(&job);
    job
}

#[track_caller]
fn assert_goes_on_from_its_checkpoint(server: &mut Server, job: &str) {
    server.key = FIRST;
    server.until_progress(job);
    assert!(
        server.get(job)["attempts"].as_u64() > Some(1)
            && server.own_log().contains("going on from a checkpoint")
    );
}

#[test]
fn owners_take_turns_and_each_keeps_its_order() {
    let (mut server, flags) = two_owners(&["--workers", "0"]);
    let mut jobs = Vec::new();
    for (key, count) in [(FIRST, 6), (SECOND, 3)] {
        server.key = key;
        let request = json!({"matrix": server.upload(&ramp(30_000)), "tol": 0.01});
        jobs.extend((0..count).map(|number| (key, number, server.submit(request.clone()))));
    }
    server.restart(&Vec::from_iter(flags.iter().map(String::as_str).chain(["--workers", "1"])));
    let mut started = Vec::from_iter(jobs.into_iter().map(|(key, number, job)| {
        server.key = key;
        (server.ended(&job)["started_at"].to_string(), number)
    }));
    started.sort();
    assert_eq!(Vec::from_iter(started.iter().map(|job| job.1)), [0, 0, 1, 1, 2, 2, 3, 4, 5]);
}

#[test]
fn long_jobs_on_every_worker_make_way_for_another_owner() {
    let (mut server, _) = two_owners(&["--workers", "2"]);
    let [older, newer] = [server.slow_job(), server.slow_job()];
    let request = server.get(&newer)["request"].take();
    let queued = server.submit(request);
    // Both have then had their time slice.
    server.get(&format!("{newer}?wait=5"));
    server.key = SECOND;
    let job = server.submit(json!({"matrix": server.upload(&ramp(30_000)), "sigma": 7.2}));
    assert_value(&server.ended(&job), 7.0);
    assert_goes_on_from_its_checkpoint(&mut server, &newer);
    assert_eq!([&server.get(&older)["attempts"], &server.get(&queued)["attempts"]], [1, 0]);
}

#[test]
fn a_job_that_fills_the_memory_makes_way_for_another_owner_s_job() {
    let (mut server, _) = two_owners(&["--memory-limit", "100MiB"]);
    server.key = SECOND;
    let matrix = server.upload(&grid(100));
    server.key = FIRST;
    let hog = fill_the_memory(&server);
    // It is older than the other owner's, and would take the memory for as long.
    let next = server.submit(server.get(&hog)["request"].take());
    server.key = SECOND;
    let job: Value = server.ended(&server.submit(json!({"matrix": matrix, "sigma": 1.1, "k": 20})));
    assert_eq!(job["status"], "succeeded");
    server.key = FIRST;
    assert!(server.get(&next)["progress"].is_null());
    server.post(&format!("{next}/cancel"), "");
    assert_goes_on_from_its_checkpoint(&mut server, &hog);
}

#[test]
fn and_for_an_upload_that_does_not_fit_beside_it() {
    let (mut server, _) = two_owners(&["--memory-limit", "100MiB"]);
    let hog = fill_the_memory(&server);
    server.key = SECOND;
    let modest = server.upload(&ramp(100_000));
    assert!(server.bytes(&format!("/v1/matrices/{modest}/data?format=npz")).len() > 100_000);
    assert!(!server.own_log().contains("making way"));
    server.upload(&ramp(300_000));
    assert_goes_on_from_its_checkpoint(&mut server, &hog);
}

#[test]
fn a_deep_queue_is_held_to_its_limit_without_a_count_for_each_job() {
    let server = Server::start(&["--workers", "0", "--max-queue", "250"]);
    let request = json!({"matrix": server.upload(SMALL)});
    let jobs = Vec::from_iter((0..250).map(|_| server.submit(request.clone())));
    assert_problem(server.post("/v1/jobs", &request), 429, "too_many_requests", "you have 250");
    server.post(&format!("{}/cancel", jobs[0]), "");
    eventually(|| (server.post("/v1/jobs", &request).status() == 202).then_some(()));
    assert_eq!(server.post("/v1/jobs", &request).status(), 429);
}
