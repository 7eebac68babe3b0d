use std::io::{BufRead, BufReader};

use reqwest::Method;
use serde_json::{Value, json};

use crate::server::*;

#[test]
fn a_log_replays_and_resumes_in_both_forms() {
    let server = Server::start(&[]);
    let job = expect(200, server.post("/v1/solve?algorithm=power", ramp(10)));
    let path = format!("/v1/jobs/{}/log", id(&job));
    let log = server.log(&path);
    let (end, records) = log.split_last().unwrap();
    assert_eq!(*end, json!({"seq": log.len(), "status": "succeeded"}));
    assert!(
        (1..).zip(records).all(|(seq, record)| record["seq"] == seq && record["matvecs"] == seq)
    );
    let check = records.last().unwrap();
    assert!(check["stage"] == "check" && check["residual"] == job["result"]["residuals"][0]);
    assert_eq!(server.log(&format!("{path}?after=7")), log[7..]);

    let events = |after: usize| {
        let request = server.request(Method::GET, &path).header("Accept", "text/event-stream");
        request.header("Last-Event-ID", after).send().unwrap()
    };
    let last = log.len();
    let expected =
        format!("id: {last}\nevent: end\ndata: {{\"seq\":{last},\"status\":\"succeeded\"}}\n\n");
    assert_eq!(events(last - 1).text().unwrap(), expected);
    assert_eq!(events(last).status(), 204);
}

#[test]
fn a_live_reader_sees_what_a_later_one_does() {
    let server = Server::start(&[]);
    let job = server.slow_job();
    let stream = BufReader::new(server.send(Method::GET, &format!("{job}/log")));
    let mut lines =
        stream.lines().map(|line| serde_json::from_str::<Value>(&line.unwrap()).unwrap());
    let mut live: Vec<Value> = lines.by_ref().take(1).collect();
    assert_eq!(server.get(&job)["status"], "running");
    server.post(&format!("{job}/cancel"), "");
    live.extend(lines);
    assert_eq!(live.last().unwrap()["status"], "cancelled");
    assert_eq!(live, server.log(&format!("{job}/log")));
}
