//! Graphs, decompositions and matrices that are not symmetric, from an upload to the vectors.

use reqwest::Method;
use serde_json::{Value, json};

use crate::server::*;

fn solve(server: &Server, query: &str, file: &str) -> (Value, String) {
    let job = expect(200, server.post(&format!("/v1/solve?{query}"), file));
    let vectors = format!("/v1/jobs/{}/vectors", id(&job));
    (job, vectors)
}

#[track_caller]
fn assert_near(actual: &Value, expected: &[f64]) {
    let actual: Vec<f64> = serde_json::from_value(actual.clone()).unwrap();
    let is_near = actual.iter().zip(expected).all(|(a, e)| (a - e).abs() < 1e-9);
    assert!(is_near && actual.len() == expected.len(), "{actual:?} is not {expected:?}");
}

#[test]
fn each_component_gives_a_zero_and_the_nodes_keep_their_names() {
    let server = Server::start(&[]);
    let (job, vectors) =
        solve(&server, "operator=laplacian&k=3&which=SA", "from,to\na,b\nb,c\nx,y\n");
    assert_values(&job, &[0.0, 0.0, 1.0]);
    assert_eq!(job["result"]["warnings"], json!([]));
    assert_eq!(server.get(&vectors)["labels"], json!(["a", "b", "c", "x", "y"]));
}

#[test]
fn a_negative_weight_that_only_a_sum_has_fails_its_job() {
    let server = Server::start(&[]);
    let matrix = server.upload(SMALL);
    let request = json!({"matrix": [{"matrix": matrix, "coefficient": -1}], "problem": "pagerank"});
    let error = &server.ended(&server.submit(request))["error"];
    assert!(error["detail"].as_str().unwrap().contains("must not be negative"), "{error}");
}

#[test]
fn each_side_of_an_svd_has_its_own_labels_which_a_transpose_swaps() {
    let (server, table) = (Server::start(&[]), ",x,y,z\na,0,-3,0\nb,2,0,0\n");
    let (job, vectors) = solve(&server, "problem=svd&k=2", table);
    assert_values(&job, &[3.0, 2.0]);
    let [right, left] = ["right", "LEFT"].map(|side| server.get(&format!("{vectors}?side={side}")));
    assert_near(&right["vectors"][0], &[0.0, 1.0, 0.0]);
    assert_near(&left["vectors"][0], &[-1.0, 0.0]);
    assert_eq!([&right["labels"], &left["labels"]], [&json!(["x", "y", "z"]), &json!(["a", "b"])]);
    let means = server.send(Method::GET, &format!("{vectors}?side=means"));
    assert_problem(means, 422, "invalid_request", "pca");

    let (_, vectors) = solve(&server, "problem=svd&transpose=true", table);
    assert_eq!(server.get(&vectors)["labels"], left["labels"]);
}

#[test]
fn pca_gives_variances_with_their_shares_and_the_means() {
    let server = Server::start(&[]);
    let (job, vectors) = solve(&server, "problem=pca&k=2", "[[13, 5], [7, 5], [10, 6], [10, 4]]");
    assert_values(&job, &[6.0, 2.0 / 3.0]);
    assert_near(&job["result"]["explained_variance_ratio"], &[0.9, 0.1]);
    assert_near(&server.get(&format!("{vectors}?side=means"))["vectors"][0], &[10.0, 5.0]);
}

#[test]
fn scaling_gives_the_correlations_and_leaves_a_constant_column_at_zero() {
    let server = Server::start(&[]);
    let samples = "[[1000, 0.1, 0.002], [3000, 0.1, 0.001], [2000, 0.1, 0.003]]";
    let (job, vectors) = solve(&server, "problem=pca&k=2&scale=true", samples);
    assert_values(&job, &[1.5, 0.5]);
    assert_near(&job["result"]["explained_variance_ratio"], &[0.75, 0.25]);
    assert_near(&server.get(&format!("{vectors}?side=means"))["vectors"][0], &[2000., 0.1, 0.002]);
    assert_near(&server.get(&format!("{vectors}?side=scales"))["vectors"][0], &[1000., 1., 0.001]);
    assert_problem(server.post("/v1/solve?scale=true", SMALL), 422, "invalid_request", "`scale`");
}

#[test]
fn the_largest_component_is_solved_alone() {
    let (server, graph) = (Server::start(&[]), "from,to\nx,y\na,b\nb,c\n");
    let (job, vectors) = solve(&server, "operator=laplacian&component=largest&k=2&which=SA", graph);
    assert_values(&job, &[0.0, 1.0]);
    let third = (1.0f64 / 3.0).sqrt();
    assert_near(&server.get(&vectors)["vectors"][0], &[0.0, 0.0, third, third, third]);
    let too_many = server.post("/v1/solve?operator=laplacian&component=largest&k=4", graph);
    assert_eq!(expect(200, too_many)["error"]["code"], "invalid_request");
}

#[test]
fn each_column_of_a_stored_matrix_seeds_a_ranking_by_its_labels() {
    let mut server = Server::start(&["--workers", "0"]);
    let links = expect(201, server.post("/v1/matrices?directed=true", "from,to\na,b\nc,a\n"));
    let seeds = server.upload(",first,second\nb,0,2\na,3,0\n");
    let job = server.submit(json!({"matrix": id(&links), "problem": "pagerank", "damping": 0.5,
                                   "personalization": {"matrix": seeds}}));
    assert_eq!(server.send(Method::DELETE, &format!("/v1/matrices/{seeds}")).status(), 409);
    server.restart(&[]);
    assert_values(&server.ended(&job), &[1.0, 1.0]);
    let ranks = server.get(&format!("{job}/vectors"));
    assert_near(&ranks["vectors"][0], &[2.0 / 3.0, 1.0 / 3.0, 0.0]);
    assert_near(&ranks["vectors"][1], &[0.0, 1.0, 0.0]);
}

#[test]
fn a_guess_stays_with_its_matrix_and_refuses_the_jobs_that_it_does_not_suit() {
    let (mut server, words) = (Server::start(&[]), "doc,term,count\nd1,cat,3\nd2,cat,4\n");
    let graph = server.upload(words);
    server.restart(&[]);
    let guesses = &server.get(&format!("/v1/matrices/{graph}"))["guesses"];
    assert_eq!(guesses[0]["holds_for"], json!(["hermitian"]));
    assert_value(&server.ended(&server.submit(json!({"matrix": graph}))), 5.0);
    let refused = server.post("/v1/jobs", json!({"matrix": graph, "problem": "svd"}));
    assert_problem(refused, 422, "ambiguous_matrix", "`format=bipartite`");
    let table = expect(201, server.post("/v1/matrices?problem=svd", words));
    assert_eq!([&table["rows"], &table["cols"]], [2, 1]);
}

#[test]
fn only_a_hermitian_problem_takes_the_hermitian_part_and_says_so_where_that_shows() {
    let (server, generator) = (Server::start(&[]), "[[-1000001, 1000001], [1000002, -1000002]]");
    let (job, _) = solve(&server, "problem=nonsymmetric&which=largest", generator);
    assert_eq!([&job["result"]["values"], &job["result"]["warnings"]], [&json!([0.0]), &json!([])]);
    let (job, _) = solve(&server, "which=largest", generator);
    assert_eq!(job["result"]["warnings"][0]["code"], "symmetrized");
    let (job, _) = solve(&server, "", "[[2, 0.1], [0.10000000000000002, 2]]");
    assert_eq!(job["result"]["warnings"], json!([]));
}

#[test]
fn a_row_that_was_replaced_for_a_support_is_fixed_if_the_mass_says_so() {
    let server = Server::start(&[]);
    let matrix = server.upload("[[1, 0, 0], [-1, 2, -1], [0, -1, 2]]");
    let with = |mass: &str| {
        server.ended(&server.submit(
            json!({"matrix": matrix, "mass": server.upload(mass), "k": 2, "which": "smallest"}),
        ))
    };
    assert_values(&with("[[0, 0, 0], [1, 4, 1], [0, 1, 4]]"), &[0.2, 1.0]);
    assert_eq!(with("[[1, 0, 0], [0, 1, 0], [0, 0, 1]]")["error"]["code"], "not_hermitian");
    assert_problem(
        server.post("/v1/jobs", json!({"matrix": matrix})),
        422,
        "not_hermitian",
        "supports",
    );
}

#[test]
fn a_value_without_its_digits_fails_with_its_bound() {
    let fourfold_root = "[[-4, -6, -4, -1], [1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0]]";
    let (job, _) = solve(&Server::start(&[]), "problem=nonsymmetric", fourfold_root);
    assert_eq!([&job["status"], &job["error"]["code"]], ["failed", "ill_conditioned"]);
    assert!(job["result"]["error_bounds"][0].as_f64().unwrap() > 1e-6);
}

#[test]
fn a_real_matrix_has_complex_vectors_only_for_complex_values() {
    let (server, turn) = (Server::start(&[]), "[[1, -2, 0], [2, 1, 0], [0, 1, 7]]");
    let (job, vectors) = solve(&server, "problem=nonsymmetric", turn);
    assert_values(&job, &[7.0]);
    assert!(server.get(&vectors).get("vectors_imag").is_none());

    let (job, vectors) = solve(&server, "problem=nonsymmetric&k=2", turn);
    assert_near(&job["result"]["values_imag"], &[2.0, 0.0]);
    assert_eq!(job["result"]["warnings"][0]["code"], "cluster_split");
    assert!(server.get(&vectors)["vectors_imag"].is_array());

    let (job, _) = solve(&server, "problem=nonsymmetric&sigma=1&sigma_imag=-1.5", turn);
    assert_near(&job["result"]["values_imag"], &[-2.0]);
}

#[test]
fn a_transpose_gives_a_chain_s_stationary_vector() {
    let server = Server::start(&[]);
    let (job, vectors) =
        solve(&server, "problem=nonsymmetric&transpose=true", "[[0.6, 0.4], [0.3, 0.7]]");
    assert_value(&job, 1.0);
    assert_near(&server.get(&vectors)["vectors"][0], &[0.6, 0.8]);
}

#[test]
fn a_personalization_waits_with_its_job_and_an_undirected_graph_warns() {
    let mut server = Server::start(&["--workers", "0"]);
    let links = expect(201, server.post("/v1/matrices?directed=true", "from,to\na,b\nc,a\n"));
    let jobs = [json!({"a": 3}), json!([1, 0, 0])].map(|weights| {
        server.submit(json!({"matrix": id(&links), "problem": "pagerank", "damping": 0.5,
                             "personalization": weights, "start": [1, 2, 3]}))
    });
    server.restart(&[]);
    for job in jobs {
        let ended = server.ended(&job);
        assert_eq!(ended["request"]["personalization"], "given");
        assert_eq!(ended["result"]["warnings"], json!([]));
        let ranks = server.get(&format!("{job}/vectors"));
        assert_near(&ranks["vectors"][0], &[2.0 / 3.0, 1.0 / 3.0, 0.0]);
    }
    let (job, _) = solve(&server, "problem=pagerank&directed=false", "from,to\na,b\n");
    assert_eq!(job["result"]["warnings"][0]["code"], "undirected");
}
