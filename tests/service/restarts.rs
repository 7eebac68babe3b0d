//! What outlives the process.

use serde_json::json;

use crate::server::*;

const NO_CHECKPOINTS: [&str; 2] = ["--checkpoint-seconds", "1e6"];

#[test]
fn results_and_queued_jobs_outlive_a_kill() {
    let mut server = Server::start(&[]);
    let matrix = server.upload(&ramp(30_000));
    let request = json!({"matrix": matrix, "tol": 1e-3});
    let done = server.submit(request.clone());
    let look = |server: &Server, job: &str| {
        (
            server.ended(job),
            server.bytes(&format!("{job}/vectors?format=npy")),
            server.log(&format!("{job}/log")),
        )
    };
    let before = look(&server, &done);

    server.restart(&["--workers", "0"]);
    let queued = server.submit(request);
    server.restart(&["--threads", "3"]);
    assert!(look(&server, &done) == before);
    let (job, vectors, _) = look(&server, &queued);
    assert_eq!(job["result"]["values"], before.0["result"]["values"]);
    assert!(vectors == before.1);
}

#[test]
fn an_interrupted_job_starts_again_and_reuses_no_seq() {
    let mut server = Server::start(&[]);
    let job = server.slow_job();
    server.restart(&[]);
    server.until_progress(&job);
    server.post(&format!("{job}/cancel"), "");
    assert_eq!(server.ended(&job)["attempts"], 2);
    let log = server.log(&format!("{job}/log"));
    assert!((1..).zip(&log).all(|(seq, record)| record["seq"] == seq));
    assert_eq!(log.iter().filter(|record| record["matvecs"] == 1).count(), 2);
}

#[test]
fn three_crashes_without_progress_fail_a_job_and_those_before_a_checkpoint_do_not_count() {
    let mut server = Server::start(&NO_CHECKPOINTS);
    let job = server.slow_job();
    for is_clean in [false, true, false, false, false] {
        server.until_progress(&job);
        if is_clean {
            server.stop();
        }
        server.restart(&NO_CHECKPOINTS);
    }
    let job = server.get(&job);
    assert_eq!([&job["error"]["code"], &job["attempts"]], [&json!("worker_crashed"), &json!(5)]);
}

#[test]
fn a_job_that_advances_outlives_any_number_of_kills() {
    let mut server = Server::start(&[]);
    let job = server.slow_job();
    for _ in 0..4 {
        server.restart(&[]);
        // Long before the usual minute is over.
        server.get(&format!("{job}?wait=1"));
        eventually(|| (server.metric("eigend_checkpoint_seconds_count") > 0.0).then_some(()));
    }
    assert_eq!(server.get(&job)["status"], "running");
}

#[test]
fn kills_in_quick_succession_are_blamed_on_no_job() {
    let mut server = Server::in_folder(&NO_CHECKPOINTS);
    let job = server.slow_job();
    for _ in 0..6 {
        server.restart(&NO_CHECKPOINTS);
        server.get(&format!("{job}?wait=0.3"));
    }
    server.until_progress(&job);
}

#[test]
fn a_job_that_is_cancelled_while_it_waits_keeps_its_checkpoint_s_pairs() {
    let mut server = Server::start(&["--workers", "8"]);
    let (ramp, mesh) = (server.upload(&ramp(60_000)), server.upload(&grid(150)));
    let jobs = [
        json!({"matrix": ramp, "algorithm": "power"}),
        json!({"matrix": ramp, "algorithm": "thick_restart_lanczos", "k": 3, "m": 6}),
        json!({"matrix": mesh, "problem": "nonsymmetric", "algorithm": "krylov_schur", "k": 3, "m": 7}),
        json!({"matrix": ramp, "problem": "svd", "algorithm": "golub_kahan", "k": 3, "m": 5}),
        json!({"matrix": ramp, "problem": "svd", "algorithm": "gram_lanczos", "k": 3, "m": 6, "which": "smallest"}),
        json!({"matrix": mesh, "interval": [0.1, 0.5]}),
    ];
    let jobs = jobs.map(|request| server.submit(request));
    server.restart(&["--workers", "8", "--checkpoint-seconds", "0.05"]);
    let saved = "UPDATE jobs SET id = id WHERE checkpoint IS NOT NULL";
    eventually(|| (server.place.execute(saved) == jobs.len() as u64).then_some(()));
    server.stop();
    server.restart(&["--workers", "0"]);
    for path in jobs {
        server.post(&format!("{path}/cancel"), "");
        let job = server.ended(&path);
        let count = job["result"]["values"].as_array().map_or(0, Vec::len);
        assert!(
            job["status"] == "cancelled"
                && count >= job["request"]["k"].as_u64().unwrap_or(1) as usize,
            "{job}"
        );
        assert_eq!(
            server.get(&format!("{path}/vectors"))["vectors"].as_array().unwrap().len(),
            count
        );
    }
}

#[test]
fn a_killed_job_goes_on_from_its_checkpoint_which_goes_with_its_end() {
    let flags = ["--checkpoint-seconds", "0.1"];
    let mut server = Server::start(&flags);
    let job = server.slow_job();
    let saved_after = server.get(&job)["progress"]["matvecs"].as_u64().unwrap();
    let count = server.metric("eigend_checkpoint_seconds_count");
    eventually(|| (server.metric("eigend_checkpoint_seconds_count") >= count + 2.0).then_some(()));
    server.restart(&flags);
    server.until_progress(&job);
    assert!(resumed_at(&server).unwrap() >= saved_after);
    server.post(&format!("{job}/cancel"), "");
    server.ended(&job);
    // Among many nodes, what the kill left half done waits for a later sweep.
    let left = usize::from(crate::place::are_servers_running());
    let is_checkpoint = |name: &&String| name.starts_with("checkpoints/");
    eventually(|| {
        (server.place.blob_names().iter().filter(is_checkpoint).count() <= left).then_some(())
    });
}

#[test]
fn a_stop_saves_a_checkpoint_and_the_log_up_to_it() {
    let mut server = Server::start(&[]);
    let job = server.slow_job();
    let before = server.get(&job)["progress"]["matvecs"].as_u64().unwrap();
    server.stop();
    server.restart(&[]);
    server.until_progress(&job);
    let resumed = resumed_at(&server).unwrap();
    server.post(&format!("{job}/cancel"), "");
    assert!(resumed >= before && server.ended(&job)["result"]["matvecs"].as_u64() > Some(resumed));
    let log = server.log(&format!("{job}/log"));
    assert!(
        (1..=resumed.min(10_000)).zip(&log).all(|(matvecs, record)| record["matvecs"] == matvecs)
    );
}

#[test]
fn a_damaged_checkpoint_is_dropped_and_so_is_a_cancelled_job_s() {
    let mut server = Server::in_folder(&[]);
    let jobs = [server.slow_job(), server.slow_job()];
    server.stop();
    server.restart(&["--workers", "0"]);
    expect(200, server.post(&format!("{}/cancel", jobs[0]), ""));
    server.ended(&jobs[0]);
    let left =
        eventually(|| Some(checkpoint_files(&server)).filter(|files| files.len() == 1)?.pop());
    std::fs::write(left, "damaged").unwrap();
    server.restart(&[]);
    server.until_progress(&jobs[1]);
    assert_eq!(resumed_at(&server), None);
}

#[test]
fn a_job_that_kills_the_service_takes_no_other_with_it() {
    let mut server = Server::start(&NO_CHECKPOINTS);
    let [culprit, bystander] = [server.slow_job(), server.slow_job()];
    server.restart(&NO_CHECKPOINTS);
    server.until_progress(&culprit);
    server.until_progress(&bystander);
    server.restart(&NO_CHECKPOINTS);
    server.until_progress(&culprit);
    server.restart(&NO_CHECKPOINTS);
    assert_eq!(server.get(&culprit)["error"]["code"], "worker_crashed");
    server.until_progress(&bystander);
}

fn resumed_at(server: &Server) -> Option<u64> {
    let log = server.own_log();
    let line = log.lines().find(|line| line.contains("going on from a checkpoint"))?;
    serde_json::from_str::<serde_json::Value>(line).unwrap()["matvecs"].as_u64()
}

fn checkpoint_files(server: &Server) -> Vec<std::path::PathBuf> {
    let files = server.blob_files().into_iter();
    files.filter(|file| file.parent().unwrap().ends_with("checkpoints")).collect()
}
