//! Metrics, request ids and readiness.

use reqwest::Method;
use serde_json::json;

use crate::server::*;

#[test]
fn metrics_count_the_queue_the_jobs_and_the_requests() {
    let mut server = Server::start(&["--workers", "0"]);
    let matrix = server.upload(&ramp(300));
    let requests = [json!({"matrix": matrix}), json!({"matrix": matrix, "max_matvecs": 5})];
    let jobs = requests.map(|request| server.submit(request));
    assert!(
        server.metric("eigend_jobs_queued") == 2.0
            && server.metric("eigend_queue_oldest_seconds") > 0.0
    );
    assert_eq!(
        server.metric(r#"eigend_requests_total{method="POST",route="/v1/jobs",status="202"}"#),
        2.0
    );

    server.restart(&[]);
    let products = jobs.map(|job| server.ended(&job)["result"]["matvecs"].as_f64().unwrap());
    for (name, expected) in [
        ("eigend_jobs_queued", 0.0),
        ("eigend_queue_wait_seconds_count", 2.0),
        ("eigend_products_total", products.iter().sum()),
        (r#"eigend_jobs_ended_total{status="succeeded",code=""}"#, 1.0),
        (r#"eigend_jobs_ended_total{status="failed",code="not_converged"}"#, 1.0),
        (r#"eigend_requests_total{method="GET",route="/v1/jobs/{id}",status="200"}"#, 2.0),
    ] {
        eventually(|| (server.metric(name) == expected).then_some(()));
    }
    for name in
        ["eigend_memory_bytes{use=\"cache\"}", "process_resident_memory_bytes", "process_open_fds"]
    {
        assert!(server.metric(name) > 0.0, "{name}");
    }
}

#[test]
fn an_error_and_its_line_in_the_log_have_the_request_s_id() {
    let server = Server::start(&[]);
    for (given, is_kept) in [("step-7.a", true), ("two \"words\"", false)] {
        let response =
            server.request(Method::POST, "/v1/solve").header("x-request-id", given).send().unwrap();
        let id = response.headers()["x-request-id"].to_str().unwrap().to_owned();
        assert!((id == given) == is_kept && expect(422, response)["request_id"] == id);
        assert!(
            server
                .own_log()
                .lines()
                .any(|line| line.contains(&id) && line.contains("invalid_matrix"))
        );
    }
}

#[test]
fn it_is_not_ready_while_its_blobs_are_gone() {
    let server = Server::in_folder(&[]);
    let (blobs, away) = (server.data.join("blobs"), server.data.join("away"));
    std::fs::rename(&blobs, &away).unwrap();
    assert_problem(server.send(Method::GET, "/readyz"), 503, "unavailable", "blob store");
    assert_eq!(server.bytes("/healthz"), b"ok\n");
    std::fs::rename(away, blobs).unwrap();
    assert_eq!(server.bytes("/readyz"), b"ok\n");
}
