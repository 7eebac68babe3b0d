use reqwest::Method;
use serde_json::{Value, json};

use crate::server::*;

const COMPLEX: &str = "%%MatrixMarket matrix array complex hermitian\n2 2\n0 0\n0 12\n7 0\n";

#[test]
fn every_algorithm_runs_by_its_name() {
    let server = Server::start(&[]);
    for (name, more) in [
        ("lanczos", "&m=4"),
        ("power", ""),
        ("static_momentum", "&beta=600.25"),
        ("dynamic_momentum", ""),
        ("restarted_lanczos", ""),
        ("momentum_lanczos", "&m=5"),
        ("power_lanczos", "&m=5"),
    ] {
        let path = format!("/v1/solve?algorithm={}{more}", name.to_uppercase());
        let job = expect(200, server.post(&path, ramp(50)));
        assert_value(&job, 50.0);
        assert_eq!(job["result"]["algorithm"], name);
        assert_eq!(job["progress"]["matvecs"], job["result"]["matvecs"]);
    }
    let query = "which=sa&k=1&problem=Hermitian&operator=matrix&transpose=FALSE&max_matvecs=1e+6";
    let job = expect(200, server.post(&format!("/v1/solve?{query}"), ramp(50)));
    assert_value(&job, 1.0);
    assert_eq!(job["request"]["which"], "smallest");
}

#[test]
fn complex_vectors_have_the_same_bits_in_every_format() {
    let server = Server::start(&[]);
    let job = expect(200, server.post("/v1/solve", COMPLEX));
    assert_value(&job, 16.0);
    let path = format!("/v1/jobs/{}/vectors", id(&job));
    let vectors = server.get(&path);
    let part = |name: &str, row: usize| vectors[name][0][row].as_f64().unwrap();
    let parts = [0, 1].map(|row| [part("vectors", row), part("vectors_imag", row)]).concat();
    assert!(
        parts.iter().zip([0.0, -0.6, 0.8, 0.0]).all(|(a, b)| (a - b).abs() < 1e-12),
        "{parts:?}"
    );

    let npy = server.bytes(&format!("{path}?format=npy"));
    assert!(npy.ends_with(bytemuck::cast_slice(&parts)));
    let mtx = String::from_utf8(server.bytes(&format!("{path}?format=mtx"))).unwrap();
    let numbers = mtx.lines().skip(2).flat_map(str::split_whitespace);
    assert!(numbers.map(|number| number.parse::<f64>().unwrap()).eq(parts));
}

#[test]
fn a_given_start_is_used_and_stays_out_of_the_job() {
    let server = Server::start(&[]);
    let matrix = server.upload(COMPLEX);
    let four_and_zero = json!({"float64": "AAAAAAAAEEAAAAAAAAAAAA=="});
    let request = json!({"matrix": matrix, "algorithm": "power",
                         "start": four_and_zero, "start_imag": [0, -3]});
    let job = server.ended(&server.submit(request));
    assert_value(&job, -9.0);
    assert_eq!(job["result"]["warnings"][0]["code"], "start_is_eigenvector");
    assert_eq!(job["request"], json!({"matrix": matrix, "algorithm": "power", "start": "given"}));
}

#[test]
fn a_queued_job_holds_its_matrix_until_it_is_cancelled() {
    let server = Server::start(&["--workers", "0"]);
    let queued = expect(202, server.post("/v1/solve?wait=0.05", SMALL));
    let job = format!("/v1/jobs/{}", id(&queued));
    let matrix = format!("/v1/matrices/{}", queued["request"]["matrix"].as_str().unwrap());
    assert_eq!(server.get("/v1/jobs?status=Queued")["items"], json!([queued]));
    assert_problem(server.send(Method::DELETE, &matrix), 409, "conflict", id(&queued));
    assert_problem(server.send(Method::DELETE, &job), 409, "conflict", "unfinished");
    assert_problem(server.send(Method::GET, &format!("{job}/vectors")), 409, "conflict", "queued");

    let cancelled = expect(200, server.post(&format!("{job}/cancel"), ""));
    assert!(cancelled["status"] == "cancelled" && cancelled["finished_at"].is_string());
    assert_eq!(expect(200, server.post(&format!("{job}/cancel"), "")), cancelled);
    assert_eq!(server.log(&format!("{job}/log")), [json!({"seq": 1, "status": "cancelled"})]);
    assert_eq!(server.get("/v1/jobs?status=queued")["items"], json!([]));
}

#[test]
fn deleting_a_one_call_job_frees_its_matrix_start_and_vectors() {
    let server = Server::start(&[]);
    let owner = expect(200, server.post("/v1/solve?tol=0.1", ramp(40_000)));
    let matrix = &owner["request"]["matrix"];
    let other = server.submit(json!({"matrix": matrix, "tol": 0.1, "start": vec![1; 40_000]}));
    server.ended(&other);
    assert_eq!(server.place.blob_names().len(), 4);
    assert_eq!(server.send(Method::DELETE, &other).status(), 204);
    assert_eq!(server.place.blob_names().len(), 2);
    assert_eq!(server.send(Method::DELETE, &format!("/v1/jobs/{}", id(&owner))).status(), 204);
    assert!(server.place.blob_names().is_empty());
    assert_eq!(server.get("/v1/matrices")["items"], json!([]));
}

#[test]
fn a_long_job_lets_others_by_and_keeps_its_best_pair_when_cancelled() {
    let server = Server::start(&["--threads", "1"]);
    let job = server.slow_job();
    assert_value(&expect(200, server.post("/v1/solve", SMALL)), 3.0);
    expect(200, server.post(&format!("{job}/cancel"), ""));
    let ended = server.ended(&job);
    assert!(ended["status"] == "cancelled" && ended["error"].is_null());
    assert_eq!(ended["result"]["converged"], false);
    assert_eq!(
        server.get(&format!("{job}/vectors"))["vectors"][0].as_array().unwrap().len(),
        100_000
    );
}

#[test]
fn a_job_that_stops_short_says_why() {
    let server = Server::start(&[]);
    for (query, file, code) in [
        ("max_matvecs=5", ramp(100), "not_converged"),
        ("algorithm=power&time_limit=0.01", ramp(20_000), "time_limit"),
        ("criterion=absolute&tol=1e-30", ramp(100), "stagnated"),
        ("algorithm=static_momentum&beta=1e4", ramp(100), "diverged"),
    ] {
        let job = expect(200, server.post(&format!("/v1/solve?{query}"), file));
        assert_eq!([&job["status"], &job["error"]["code"]], ["failed", code]);
        assert!(job["result"]["converged"] == false && job["result"]["values"][0].is_f64());
    }
}

#[test]
fn an_idempotency_key_creates_one_thing_even_in_a_race() {
    let server = Server::start(&[]);
    let (large, job) = (ramp(30_000), json!({"matrix": server.upload(SMALL)}).to_string());
    for (path, body, other) in [
        ("/v1/matrices", &large[..], SMALL.into()),
        ("/v1/solve?wait=0", SMALL, "[[1]]".into()),
        ("/v1/jobs", &job, job.replace('}', ", \"seed\": 1}")),
    ] {
        let post = |body: &str| {
            let request = server.request(Method::POST, path).header("Idempotency-Key", path);
            request.body(body.to_owned()).send().unwrap()
        };
        let answers: Vec<Value> = std::thread::scope(|scope| {
            let clients: Vec<_> =
                (0..6).map(|_| scope.spawn(|| post(body).json().unwrap())).collect();
            clients.into_iter().map(|client| client.join().unwrap()).collect()
        });
        assert!(answers.iter().all(|answer| id(answer) == id(&answers[0])));
        assert_problem(post(&other), 409, "conflict", "Idempotency-Key");
    }
    assert_eq!(server.get("/v1/matrices")["items"].as_array().unwrap().len(), 3);
    assert_eq!(server.get("/v1/jobs")["items"].as_array().unwrap().len(), 2);
    assert_eq!(server.place.blob_names().len(), 1);
}
