//! Bad input gets its error, and stores nothing.

use reqwest::Method;
use serde_json::json;

use crate::server::*;

#[test]
fn a_bad_job_names_its_field() {
    let server = Server::start(&[]);
    let (matrix, larger) = (server.upload(SMALL), server.upload(&ramp(3)));
    let earlier = server.ended(&server.submit(json!({"matrix": larger})));
    let unknown = "00000000-0000-4000-8000-000000000000";
    for (mut request, words) in [
        (json!({"tolerance": 1}), "unknown field `tolerance`"),
        (json!({"tol": "small"}), "`tol` is \"small\""),
        (json!({"tol": -1}), "`tol`"),
        (json!({"k": 0}), "`k`"),
        (json!({"k": 3}), "only 2 pairs"),
        (json!({"k": 2, "m": 2}), "above `k`"),
        (json!({"k": 2, "algorithm": "power"}), "finds one pair"),
        (json!({"k": 1.5}), "`k`"),
        (json!({"seed": -1}), "`seed`"),
        (json!({"which": "LI"}), "largest_magnitude, largest, smallest"),
        (json!({"problem": "svd", "operator": "laplacian"}), "`operator` goes only"),
        (json!({"problem": "pca", "sigma": 1}), "`sigma` goes only"),
        (json!({"problem": "svd", "k": 3}), "only 2 singular values"),
        (json!({"problem": "pca", "algorithm": "power"}), "which has: auto, dense, gram_lanczos"),
        (json!({"problem": "svd", "mass": matrix}), "`mass` goes only"),
        (json!({"algorithm": "preconditioned"}), "set `which` to smallest"),
        (json!({"problem": "nonsymmetric", "sigma_imag": 1}), "real part in `sigma`"),
        (json!({"sigma": 1, "sigma_imag": 1}), "`sigma_imag` goes only"),
        (json!({"damping": 0.5}), "`damping` goes only"),
        (json!({"problem": "pagerank", "damping": 1}), "above 0 and below 1"),
        (json!({"problem": "pagerank", "damping": 0}), "above 0 and below 1"),
        (json!({"problem": "pagerank", "k": 2}), "leave out `k`"),
        (json!({"problem": "pagerank", "personalization": [1]}), "the graph 2 nodes"),
        (json!({"problem": "pagerank", "personalization": [2, -1]}), "no negative one"),
        (json!({"problem": "pagerank", "personalization": [0, 0]}), "a positive weight"),
        (json!({"problem": "pagerank", "personalization": {"a": 1}}), "no labels"),
        (json!({"mass": larger}), "`mass` is 3 by 3"),
        (json!({"mass": unknown}), "`mass`: there is no matrix"),
        (json!({"mass": matrix, "algorithm": "chebyshev_lanczos"}), "takes no `mass`"),
        (json!({"sigma": 0, "algorithm": "thick_restart_lanczos"}), "ends of the spectrum"),
        (json!({"sigma": 0, "which": "SM"}), "`sigma` takes the place"),
        (json!({"interval": [0, 1], "k": 1}), "`interval` takes the place"),
        (json!({"interval": [1, 0]}), "lower end first"),
        (json!({"interval": [1]}), "two numbers"),
        (json!({"start": {"job": earlier["id"]}}), "have 3 entries"),
        (json!({"start": {"job": matrix}}), "`start`"),
        (json!({"start": "given"}), "`start`"),
        (json!({"start": [1]}), "`start` has 1 numbers"),
        (json!({"start": [0, 0]}), "zeros"),
        // 1 and NaN; then two doubles and a byte.
        (json!({"start": {"float64": "AAAAAAAA8D8AAAAAAAD4fw=="}}), "`start`"),
        (json!({"start": {"float64": "AAAAAAAA8D8AAAAAAAAAQAA="}}), "`start`"),
        (json!({"start": [1, 0], "start_imag": [0, 1]}), "real"),
        (json!({"start_imag": [0, 1]}), "needs an array"),
        (json!({"beta": 1}), "`beta` goes only"),
        (json!({"algorithm": "static_momentum"}), "needs `beta`"),
        (json!({"algorithm": "power", "m": 8}), "`m`"),
        (json!({"max_matvecs": 0}), "`max_matvecs`"),
        (json!({"time_limit": 1e300}), "`time_limit`"),
        (json!({"matrix": []}), "0 terms"),
        (json!({"matrix": [[2, 1], [1, 2]]}), "an id that the service gave"),
        (json!({"matrix": [{"matrix": matrix, "factor": 2}]}), "term 1 of `matrix`: unknown field"),
        (
            json!({"matrix": [{"matrix": matrix}, {"matrix": larger}]}),
            "term 2 of `matrix` is 3 by 3",
        ),
        (json!({"matrix": null}), "`matrix` is missing"),
    ] {
        request.as_object_mut().unwrap().entry("matrix").or_insert(json!(matrix));
        assert_problem(server.post("/v1/jobs", request), 422, "invalid_request", words);
    }
    assert_problem(server.post("/v1/jobs", "{\"matrix\":"), 400, "invalid_request", "not JSON");
    assert_problem(server.post("/v1/jobs", "[]"), 422, "invalid_request", "object");
    assert_eq!(server.get("/v1/jobs")["items"], json!([earlier]));
}

#[test]
fn a_refused_solve_leaves_no_matrix() {
    let server = Server::start(&["--memory-limit", "16MiB"]);
    let lopsided = ramp(30_000).replace("\n7 7 7\n", "\n7 9 7\n");
    let contradictory = "%%MatrixMarket matrix coordinate real symmetric\n2 2 2\n1 2 1\n2 1 5\n";
    for (query, file, code, words) in [
        ("", &lopsided[..], "not_hermitian", "(7, 9)"),
        ("", "[[1, 2, 3]]", "invalid_request", "1 by 3"),
        ("problem=nonsymmetric", "[[1, 2, 3]]", "invalid_request", "set `problem` to svd"),
        ("problem=pca", "[[1, 2, 3]]", "invalid_request", "two samples"),
        ("operator=laplacian", "[[0, -2], [-2, 0]]", "invalid_request", "entry (1, 2) is -2"),
        (
            "problem=pagerank&directed=true",
            "from,to,weight\na,b,-1",
            "invalid_request",
            "from \"a\" to \"b\"",
        ),
        ("operator=laplacian&directed=true", "a b\nb c", "not_hermitian", "directed graph"),
        (
            "problem=pagerank&directed=true&personalization={\"z\":1}",
            "a b\nb c",
            "invalid_request",
            "no node",
        ),
        ("", "[[1, 2], [3", "invalid_matrix", "line 1"),
        ("", contradictory, "ambiguous_matrix", "symmetrize"),
        ("", "{\"shape\": [1e9, 1e9], \"values\": []}", "too_large", "16.0 MiB"),
        ("algorithm=power_lanczos&m=5000", &ramp(30_000), "too_large", "lower `m`"),
        ("format=edges", SMALL, "invalid_request", "`format` is for tables"),
        ("format=triplets&shape=3", "1 1 1", "invalid_request", "ROWSxCOLS"),
        ("format=triplets&index_base=2", "1 1 1", "invalid_request", "0 or 1"),
        ("", "1 2 3\n2 3 4", "ambiguous_matrix", "`format`"),
        ("variable=A", SMALL, "invalid_request", "`variable`"),
        ("tol=1&tol=2", SMALL, "invalid_request", "twice"),
        ("tol=nan", SMALL, "invalid_request", "`tol`"),
        ("wait=-1", SMALL, "invalid_request", "`wait`"),
        ("name=%00", SMALL, "invalid_request", "`name`"),
        ("wiat=1", SMALL, "invalid_request", "unknown query parameter `wiat`"),
    ] {
        assert_problem(server.post(&format!("/v1/solve?{query}"), file), 422, code, words);
    }
    assert_eq!(server.get("/v1/matrices")["items"], json!([]));
    assert!(server.place.blob_names().is_empty());
}

#[test]
fn unknown_routes_ids_and_methods_are_problem_documents() {
    let server = Server::start(&[]);
    let unknown = "00000000-0000-4000-8000-000000000000";
    for id in [unknown, "nonsense", "%ff"] {
        for route in
            ["jobs/#", "jobs/#/log", "jobs/#/vectors", "matrices/#", "matrices/#/data", "#"]
        {
            let path = format!("/v1/{}", route.replace('#', id));
            assert_problem(server.send(Method::GET, &path), 404, "not_found", "there is no");
        }
    }
    assert_problem(
        server.post(&format!("/v1/jobs/{unknown}/cancel"), ""),
        404,
        "not_found",
        unknown,
    );
    assert_problem(server.send(Method::GET, "/v1/solve"), 405, "invalid_request", "GET");
    for query in ["limit=0", "after=x", "status=done", "page=2"] {
        let response = server.send(Method::GET, &format!("/v1/jobs?{query}"));
        assert_problem(response, 422, "invalid_request", query.split('=').next().unwrap());
    }
}
