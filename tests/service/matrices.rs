use reqwest::Method;
use serde_json::json;

use crate::server::*;

#[test]
fn a_matrix_comes_back_as_it_was_understood() {
    let server = Server::start(&[]);
    let name = "Robert'); DROP TABLE matrices; -- <b>ö";
    let request =
        server.request(Method::POST, "/v1/matrices?symmetrize=UPPER").query(&[("name", name)]);
    let matrix = expect(201, request.body("[[2, 0.1], [0, 0]]").send().unwrap());
    let path = format!("/v1/matrices/{}", id(&matrix));
    assert_eq!(server.get(&path), matrix);
    assert_eq!(
        [&matrix["name"], &matrix["nnz"], &matrix["hermitian"]],
        [&json!(name), &json!(3), &json!(true)]
    );

    let text = "%%MatrixMarket matrix coordinate real general\n2 2 3\n1 1 2.0\n1 2 0.1\n2 1 0.1\n";
    assert_eq!(server.bytes(&format!("{path}/data")), text.as_bytes());
    let npz = server.bytes(&format!("{path}/data?format=NPZ"));
    let copy = expect(201, server.request(Method::POST, "/v1/matrices").body(npz).send().unwrap());
    assert_eq!(server.bytes(&format!("/v1/matrices/{}/data", id(&copy))), text.as_bytes());
}

#[test]
fn a_body_of_unknown_length_arrives_whole() {
    let server = Server::start(&[]);
    let body = reqwest::blocking::Body::new(std::io::Cursor::new(ramp(100_000)));
    let matrix =
        expect(201, server.request(Method::POST, "/v1/matrices").body(body).send().unwrap());
    assert_eq!(matrix["nnz"], 100_000);
}

#[test]
fn a_form_has_one_file_and_its_other_fields_are_options() {
    let server = Server::start(&[]);
    let part = |names: &str, content: &str| {
        format!("--x\r\nContent-Disposition: form-data; name={names}\r\n\r\n{content}\r\n")
    };
    let (file, end) = (part("\"a\"; filename=\"k.txt\"", "1 1 7\r\n2 2 3"), "--x--\r\n");
    let post = |query: &str, parts: &[&str]| {
        let request = server.request(Method::POST, &format!("/v1/solve?{query}"));
        request
            .header("content-type", "multipart/form-data; boundary=\"x\"")
            .body(parts.concat())
            .send()
            .unwrap()
    };
    let (format, empty) = (part("format", "triplets"), part("k", ""));
    assert_value(&expect(200, post("which=SA", &[&format, &file, &empty, end])), 3.0);
    assert_value(&expect(200, post("", &[SMALL])), 3.0);
    for (query, parts, words) in [
        ("", &[&file, &file, end][..], "2 files"),
        ("", &[&format, &file], "cut short"),
        ("format=dense", &[&format, &file, end], "twice"),
        ("", &[&part("formt", "edges"), &file, end], "`formt`"),
    ] {
        assert_problem(post(query, parts), 422, "invalid_request", words);
    }
}

#[test]
fn lists_page_from_the_newest() {
    let server = Server::start(&[]);
    let ids: Vec<_> = (0..4).map(|_| server.upload(SMALL)).collect();
    let first = server.get("/v1/matrices?limit=2");
    let second =
        server.get(&format!("/v1/matrices?limit=2&after={}", first["next"].as_str().unwrap()));
    let listed = [&first, &second].into_iter().flat_map(|page| page["items"].as_array().unwrap());
    assert!(listed.map(id).eq(ids.iter().rev()));
    assert!(second["next"].is_null());
}

#[test]
fn no_damaged_row_breaks_a_list() {
    let server = Server::start(&[]);
    let matrix = server.upload(SMALL);
    let jobs = [(); 4].map(|()| server.ended(&server.submit(json!({"matrix": matrix}))));
    let damages = [
        r#"progress = '{"matvecs":9,"value":null,"residual":null}'"#,
        "result = '{'",
        "request = '7'",
    ];
    for (job, damage) in jobs[1..].iter().zip(damages) {
        server.place.execute(&format!("UPDATE jobs SET {damage} WHERE id = '{}'", id(job)));
    }
    let first = server.get("/v1/jobs?limit=1");
    assert_eq!([&first["items"], &first["next"]], [&json!([]), &jobs[3]["id"]]);
    let listed = &server.get("/v1/jobs")["items"];
    assert_eq!(listed[0]["error"]["code"], "corrupt_data");
    assert_eq!([&listed[1]["result"], &listed[1]["progress"]], [&jobs[1]["result"], &json!(null)]);
    assert_eq!(listed[2], jobs[0]);
}

#[test]
fn a_job_repeats_its_matrix_s_warning_and_outlives_it() {
    let server = Server::start(&[]);
    let matrix = server.upload("[[1, 1.000001], [1.000002, 1]]");
    let job = server.submit(json!({"matrix": matrix, "which": "smallest"}));
    let ended = server.ended(&job);
    assert_eq!(ended["result"]["warnings"][0]["code"], "symmetrized");
    assert_eq!(server.send(Method::DELETE, &format!("/v1/matrices/{matrix}")).status(), 204);
    assert_eq!(server.get(&job), ended);
    assert!(server.get(&format!("{job}/vectors"))["vectors"].is_array());
    assert_problem(
        server.post("/v1/jobs", json!({"matrix": matrix})),
        422,
        "invalid_request",
        "`matrix`",
    );
}

#[test]
fn a_damaged_or_missing_blob_is_reported_and_harms_nothing_else() {
    let mut server = Server::in_folder(&[]);
    let matrix = server.upload(&ramp(50_000));
    let blob = server.blob_files().remove(0);
    let mut content = std::fs::read(&blob).unwrap();
    *content.last_mut().unwrap() ^= 1;
    std::fs::write(&blob, content).unwrap();
    server.restart(&[]);
    let job = server.ended(&server.submit(json!({"matrix": matrix})));
    assert_eq!(job["error"]["code"], "corrupt_data");
    std::fs::remove_file(blob).unwrap();
    let data = server.send(Method::GET, &format!("/v1/matrices/{matrix}/data"));
    assert_problem(data, 500, "corrupt_data", "missing");
    assert_value(&expect(200, server.post("/v1/solve", SMALL)), 3.0);
}
