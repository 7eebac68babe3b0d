//! Labels, from an upload to the vectors.

use reqwest::Method;
use serde_json::json;

use crate::server::*;

const LOOPS: &str = "source,target,weight\n=a,=a,1\nZoë,Zoë,5\n";

#[test]
fn vectors_keep_their_labels_when_the_matrix_is_gone() {
    let mut server = Server::start(&[]);
    let (matrix, plain) = (server.upload(LOOPS), server.upload("[[0, 0], [0, 0]]"));
    server.restart(&[]);
    let labels = |matrix: &str| server.get(&format!("/v1/matrices/{matrix}/labels"));
    assert_eq!(labels(&matrix), json!({"labels": ["=a", "Zoë"]}));
    assert_eq!(labels(&plain), json!({"labels": []}));
    let wide = server.upload(",x,y\na,1,2\n");
    assert_eq!(labels(&wide), json!({"labels": ["a"], "column_labels": ["x", "y"]}));

    let request = json!({"matrix": [{"matrix": plain}, {"matrix": matrix}], "algorithm": "dense"});
    let job = server.submit(request);
    assert_value(&server.ended(&job), 5.0);
    assert_eq!(server.send(Method::DELETE, &format!("/v1/matrices/{matrix}")).status(), 204);
    let vectors = server.get(&format!("{job}/vectors"));
    assert_eq!(vectors, json!({"vectors": [[0.0, 1.0]], "labels": ["=a", "Zoë"]}));
    let csv = server.send(Method::GET, &format!("{job}/vectors?format=CSV"));
    assert_eq!(csv.headers()["content-type"], "text/csv; charset=utf-8");
    assert_eq!(csv.bytes().unwrap(), "\u{feff}label,v1\n\"'=a\",0.0\n\"Zoë\",1.0\n");
    let parquet = server.bytes(&format!("{job}/vectors?format=parquet"));
    let again =
        expect(201, server.request(Method::POST, "/v1/matrices").body(parquet).send().unwrap());
    assert_eq!(labels(id(&again))["labels"], vectors["labels"]);
}

#[test]
fn matrices_whose_nodes_are_in_another_order_do_not_go_together() {
    let server = Server::start(&[]);
    let (matrix, alike) = (server.upload(LOOPS), server.upload(LOOPS));
    let other = server.upload("source,target,weight\nZoë,Zoë,5\n=a,=a,1\n");
    assert_value(&server.ended(&server.submit(json!({"matrix": matrix, "mass": alike}))), 1.0);
    for request in [
        json!({"matrix": matrix, "mass": other}),
        json!({"matrix": [{"matrix": matrix}, {"matrix": other}]}),
    ] {
        assert_problem(server.post("/v1/jobs", request), 422, "invalid_request", "another order");
    }
}

#[test]
fn labels_are_deleted_with_their_matrix_or_job_and_a_refusal_leaves_none() {
    let server = Server::in_folder(&[]);
    let star: String = (1..40_000).map(|leaf| format!("0 {leaf}\n")).collect();
    assert_problem(server.post("/v1/solve?k=50000", &star), 422, "invalid_request", "`k`");
    let (matrix, job) = (server.upload(&star), expect(200, server.post("/v1/solve", &star)));
    assert_value(&job, 39_999f64.sqrt());
    assert_eq!(server.blob_files().len(), 5);
    for path in [format!("/v1/matrices/{matrix}"), format!("/v1/jobs/{}", id(&job))] {
        assert_eq!(server.send(Method::DELETE, &path).status(), 204);
    }
    assert!(server.blob_files().is_empty());
}
