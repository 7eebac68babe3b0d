//! Damped structures and other pairs of matrices: their forms, their left vectors, and complex sums.

use std::f64::consts::TAU;

use reqwest::Method;
use reqwest::blocking::Response;
use serde_json::{Value, json};

use crate::server::*;

/// Two oscillators apart: λ = −1 ± 2i, and λ = −3 ± 4i.
const STIFFNESS: &str = "[[10,0],[0,50]]";
const DAMPING: &str = "[[4,0],[0,12]]";
const MASS: &str = "[[2,0],[0,2]]";

fn post_form(server: &Server, path: &str, files: &[(&str, &str)]) -> Response {
    let part = |(name, content): &(&str, &str)| {
        format!("--x\r\nContent-Disposition: form-data; name=\"{name}\"\r\n\r\n{content}\r\n")
    };
    let request = server
        .request(Method::POST, path)
        .header("content-type", "multipart/form-data; boundary=x");
    request.body(files.iter().map(part).collect::<String>() + "--x--\r\n").send().unwrap()
}

fn numbers(list: &Value) -> Vec<f64> {
    serde_json::from_value(list.clone()).unwrap()
}

#[track_caller]
fn assert_near(list: &Value, exact: &[f64]) {
    let found = numbers(list);
    assert!(
        found.len() == exact.len() && found.iter().zip(exact).all(|(a, b)| (a - b).abs() < 1e-9),
        "{list}"
    );
}

fn stored_matrices(server: &Server) -> usize {
    server.get("/v1/matrices")["items"].as_array().unwrap().len()
}

#[test]
fn a_form_brings_three_matrices_which_go_with_their_job() {
    let server = Server::start(&[]);
    let kept = server.upload(MASS);
    for mass in [MASS, &kept] {
        let files = [("damping_matrix", DAMPING), ("mass", mass), ("file", STIFFNESS)];
        let job = expect(200, post_form(&server, "/v1/solve?problem=quadratic&k=4", &files));
        assert_values(&job, &[-3.0, -3.0, -1.0, -1.0]);
        let modal = &job["result"]["modal"];
        assert_near(&modal["frequencies"], &[4.0, 4.0, 2.0, 2.0].map(|it| it / TAU));
        assert_near(&modal["damping_ratios"], &[0.6, 0.6, 0.2f64.sqrt(), 0.2f64.sqrt()]);
        assert_eq!(stored_matrices(&server), if mass == MASS { 4 } else { 3 });
        assert_eq!(server.send(Method::DELETE, &format!("/v1/jobs/{}", id(&job))).status(), 204);
        assert_eq!(stored_matrices(&server), 1);
    }
}

#[test]
fn a_form_that_is_refused_names_its_matrix_and_stores_none() {
    let server = Server::start(&[]);
    let twice = format!("problem=quadratic&mass={}", server.upload(MASS));
    for (query, other, words) in [
        ("problem=quadratic", ("damping_matrix", "[[1]]"), "`damping_matrix` is 1 by 1"),
        ("problem=quadratic&k=5", ("damping_matrix", DAMPING), "twice as many"),
        (
            "",
            ("damping_matrix", DAMPING),
            "`damping_matrix` goes only with the `problem` quadratic",
        ),
        ("", ("mass", MASS), "`mass` twice"),
        (&twice, ("damping_matrix", DAMPING), "`mass` is given twice"),
        ("left=true", ("k", "1"), "`left` goes only with"),
    ] {
        let refusal = post_form(
            &server,
            &format!("/v1/solve?{query}"),
            &[("file", STIFFNESS), ("mass", MASS), other],
        );
        assert_problem(refusal, 422, "invalid_request", words);
    }
    let damaged = post_form(&server, "/v1/solve", &[("file", STIFFNESS), ("mass", "[[1,2],[3]]")]);
    assert_problem(damaged, 422, "invalid_matrix", "`mass`");
    let upload = post_form(&server, "/v1/matrices", &[("file", STIFFNESS), ("mass", MASS)]);
    assert_problem(upload, 422, "invalid_request", "an upload takes one");
    assert_problem(
        server.post("/v1/solve?problem=quadratic", STIFFNESS),
        422,
        "invalid_request",
        "needs its `mass`",
    );
    assert_eq!(stored_matrices(&server), 1);
}

#[test]
fn one_file_may_hold_all_the_matrices() {
    let variable = |name: &str, [a, b]: [i32; 2]| {
        format!("# name: {name}\n# type: matrix\n# rows: 2\n# columns: 2\n {a} 0\n 0 {b}\n\n\n")
    };
    let file = "# Created by Octave 9.2.0\n".to_owned()
        + &variable("K", [10, 50])
        + &variable("C", [4, 12])
        + &variable("M", [2, 2]);
    let query =
        "problem=quadratic&variable=K&mass_variable=M&damping_variable=C&sigma=-3&sigma_imag=5";
    let job = expect(200, Server::start(&[]).post(&format!("/v1/solve?{query}"), file));
    assert_value(&job, -3.0);
    assert_near(&job["result"]["values_imag"], &[4.0]);
}

#[test]
fn left_vectors_come_by_themselves_if_the_matrix_is_small_and_else_when_asked_for() {
    let server = Server::start(&[]);
    let left = |query: &str, file: &str| {
        let job =
            expect(200, server.post(&format!("/v1/solve?problem=nonsymmetric&{query}"), file));
        server.send(Method::GET, &format!("/v1/jobs/{}/vectors?side=left", id(&job)))
    };
    // The rows of A − 2B are (−1, −1) and (0, 0).
    let mass = server.upload("[[1,2],[0,1]]");
    assert_near(&expect(200, left("", "[[4,4],[0,1]]"))["vectors"][0], &[0.6, 0.8]);
    assert_near(
        &expect(200, left(&format!("mass={mass}"), "[[1,3],[0,2]]"))["vectors"][0],
        &[0.0, 1.0],
    );
    assert_problem(left("left=false", "[[4,4],[0,1]]"), 422, "invalid_request", "`left=true`");
    assert_problem(left("", &ramp(2001)), 422, "invalid_request", "`left=true`");
    assert_eq!(numbers(&expect(200, left("left=true", &ramp(2001)))["vectors"][0]).len(), 2001);
}

#[test]
fn hoppings_with_bloch_phases_make_a_hermitian_sum() {
    let server = Server::start(&[]);
    let [cell, right, left] =
        ["[[0,1],[1,0]]", "[[0,0],[2,0]]", "[[0,2],[0,0]]"].map(|it| server.upload(it));
    let solve = |[re, im]: [f64; 2], back: f64| {
        let hop = |matrix: &str, im: f64| json!({"matrix": matrix, "coefficient": re, "coefficient_imag": im});
        server.ended(
            &server
                .submit(json!({"matrix": [{"matrix": cell}, hop(&right, im), hop(&left, back)]})),
        )
    };
    assert_value(&solve([0.0, 1.0], -1.0), 5f64.sqrt());
    assert_value(&solve([1.0, 0.0], 0.0), 3.0);
    assert_eq!(solve([0.0, 1.0], 1.0)["error"]["code"], "not_hermitian");
}

#[test]
fn a_vector_is_plotted_against_its_rows() {
    let server = Server::start(&[]);
    let job = expect(200, server.post("/v1/solve?problem=nonsymmetric&k=2", "[[0,-1],[1,0]]"));
    let path = format!("/v1/jobs/{}/vector.svg", id(&job));
    let picture = String::from_utf8(server.bytes(&format!("{path}?pair=2"))).unwrap();
    assert!(picture.contains("Vector 2") && picture.contains("imaginary part"));
    assert_problem(
        server.send(Method::GET, &format!("{path}?pair=3")),
        422,
        "invalid_request",
        "has 2",
    );
}

#[test]
fn the_command_line_takes_a_complex_shift_and_shows_the_damping() {
    let folder = tempfile::tempdir().unwrap();
    for (name, file) in [("k", STIFFNESS), ("c", DAMPING), ("m", MASS)] {
        std::fs::write(folder.path().join(name), file).unwrap();
    }
    let flags = "solve k --mass m --damping-matrix c --problem quadratic --sigma -3+5j --left-vectors y.csv";
    let output = eigend().current_dir(&folder).args(flags.split(' ')).output().unwrap();
    let table = String::from_utf8(output.stdout).unwrap();
    assert!(
        output.status.success() && table.contains("0.636619772368") && table.contains("60.0000%"),
        "{table}"
    );
    assert!(folder.path().join("y.csv").exists());
}
