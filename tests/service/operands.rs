//! Jobs on more than one stored thing: a mass, a sum, or an earlier job.

use reqwest::Method;
use serde_json::{Value, json};

use crate::server::*;

const SPIN: &str = "%%MatrixMarket matrix array complex hermitian\n2 2\n0 0\n0 1\n0 0\n";

fn solved(server: &Server, request: Value) -> Value {
    server.ended(&server.submit(request))
}

#[test]
fn a_mass_and_a_sum_may_be_of_either_field() {
    let server = Server::start(&[]);
    let [spin, tilt, four] =
        [SPIN, "[[1, 0], [0, -1]]", "[[4, 0], [0, 4]]"].map(|file| server.upload(file));
    let sum = json!([{"matrix": spin, "coefficient": 3}, {"matrix": tilt, "coefficient": -4}, {"matrix": four}]);
    let job = solved(&server, json!({"matrix": sum, "mass": four, "k": 2}));
    assert_values(&job, &[-0.25, 2.25]);
    assert_eq!(job["result"]["completeness"], "verified");
    let vectors = server.get(&format!("/v1/jobs/{}/vectors", id(&job)));
    let squares = |part: &str| {
        vectors[part][1]
            .as_array()
            .unwrap()
            .iter()
            .map(|x| x.as_f64().unwrap().powi(2))
            .sum::<f64>()
    };
    assert!((squares("vectors") + squares("vectors_imag") - 0.25).abs() < 1e-15);
    for matrix in [&spin, &tilt, &four] {
        assert_eq!(server.get(&format!("/v1/jobs?matrix={matrix}"))["items"][0]["id"], job["id"]);
    }
    let query = format!("/v1/solve?mass={four}&interval=0,1e%2B3");
    assert_values(&expect(200, server.post(&query, SMALL)), &[0.25, 0.75]);
}

#[test]
fn an_empty_interval_succeeds_with_vectors_of_no_columns() {
    let server = Server::start(&[]);
    let job = expect(200, server.post("/v1/solve?interval=1.2,1.8", ramp(500)));
    assert_values(&job, &[]);
    let path = format!("/v1/jobs/{}/vectors", id(&job));
    assert_eq!(server.get(&path), json!({"vectors": []}));
    assert!(
        String::from_utf8_lossy(&server.bytes(&format!("{path}?format=npy"))).contains("(500, 0)")
    );
    let matrix = &job["request"]["matrix"];
    assert_value(&solved(&server, json!({"matrix": matrix, "start": {"job": job["id"]}})), 500.0);
}

#[test]
fn what_only_the_solve_can_see_fails_the_job_with_its_code() {
    let server = Server::start(&["--memory-limit", "24MiB"]);
    let [small, indefinite, singular, huge] =
        [SMALL, "[[1, 2], [2, 1]]", "[[1, 1], [1, 1]]", "[[1e308, 0], [0, 1]]"]
            .map(|file| server.upload(file));
    for (request, code, words) in [
        (json!({"matrix": small, "mass": indefinite}), "indefinite_mass", "negative eigenvalue"),
        (json!({"matrix": small, "mass": singular}), "invalid_request", "infinite"),
        (
            json!({"matrix": singular, "mass": singular, "sigma": 1}),
            "invalid_request",
            "common null vector",
        ),
        (json!({"matrix": [{"matrix": huge, "coefficient": 10}]}), "invalid_request", "overflows"),
        (
            json!({"matrix": server.upload(&ramp(20_000)), "interval": [0, 500]}),
            "too_large",
            "24.0 MiB",
        ),
    ] {
        let job = solved(&server, request);
        assert_eq!((&job["error"]["code"], &job["result"]), (&json!(code), &Value::Null), "{job}");
        assert!(job["error"]["detail"].as_str().unwrap().contains(words), "{job}");
    }
}

#[test]
fn jobs_that_each_need_most_of_the_memory_take_turns() {
    let server = Server::start(&["--memory-limit", "48MiB"]);
    let request = json!({"matrix": server.upload(&ramp(20_000)), "interval": [100.5, 120.5]});
    let jobs: Vec<String> = (0..4).map(|_| server.submit(request.clone())).collect();
    for job in jobs.iter().map(|job| server.ended(job)) {
        assert_values(&job, &(101..=120).map(f64::from).collect::<Vec<_>>());
        assert!(job["result"]["planned_bytes"].as_u64().unwrap() > 24 << 20);
    }
}

#[test]
fn what_an_unfinished_job_uses_cannot_be_deleted() {
    let mut server = Server::start(&[]);
    let [first, second, mass] = [SMALL; 3].map(|file| server.upload(file));
    let earlier = solved(&server, json!({"matrix": first, "k": 2}));
    server.restart(&["--workers", "0"]);
    let sum = json!([{"matrix": first}, {"matrix": second}]);
    let job = server.submit(json!({"matrix": sum, "mass": mass, "start": {"job": earlier["id"]}}));
    let mut paths = [first, second, mass].map(|matrix| format!("/v1/matrices/{matrix}")).to_vec();
    paths.push(format!("/v1/jobs/{}", id(&earlier)));
    for path in &paths {
        assert_problem(server.send(Method::DELETE, path), 409, "conflict", "unfinished job");
    }
    let from_unfinished = json!({"matrix": sum, "start": {"job": server.get(&job)["id"]}});
    assert_problem(
        server.post("/v1/jobs", from_unfinished),
        422,
        "invalid_request",
        "wait for its end",
    );
    server.restart(&[]);
    assert_value(&server.ended(&job), 2.0);
    paths.push(job);
    assert!(paths.iter().all(|path| server.send(Method::DELETE, path).status() == 204));
}
