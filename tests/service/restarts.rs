//! What outlives the process.

use serde_json::json;

use crate::server::*;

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
fn three_crashes_fail_a_job_and_clean_stops_do_not_count() {
    let mut server = Server::start(&[]);
    let job = server.slow_job();
    for is_clean in [false, true, false, true, false] {
        server.until_progress(&job);
        if is_clean {
            signal(&server.process, "TERM");
            assert!(server.process.wait().unwrap().success());
        }
        server.restart(&[]);
    }
    let job = server.get(&job);
    assert_eq!([&job["error"]["code"], &job["attempts"]], [&json!("worker_crashed"), &json!(5)]);
}

#[test]
fn a_blob_without_a_row_is_swept_and_a_stranger_s_file_is_not() {
    let mut server = Server::start(&[]);
    server.upload(&ramp(30_000));
    let kept = server.blob_files().remove(0);
    let orphan = kept.with_file_name("00000000-0000-7000-8000-000000000000");
    let foreign = kept.with_file_name("notes.txt");
    for file in [&orphan, &foreign] {
        std::fs::write(file, "content").unwrap();
    }
    server.restart(&[]);
    assert!(kept.exists() && foreign.exists() && !orphan.exists());
}

#[test]
fn an_unsafe_start_is_refused() {
    let server = Server::start(&[]);
    for (name, value, words) in [
        ("EIGEND_LISTEN", "127.0.0.1:0", "another eigend"),
        ("EIGEND_LISTEN", "0.0.0.0:0", "--allow-unauthenticated"),
        ("EIGEND_API_KEYS_FILE", "keys", "does not offer"),
    ] {
        let output = eigend()
            .arg("serve")
            .env("EIGEND_DATA_DIR", &server.data)
            .env(name, value)
            .output()
            .unwrap();
        let message = String::from_utf8(output.stderr).unwrap();
        assert!(!output.status.success() && message.contains(words), "{message}");
    }
}
