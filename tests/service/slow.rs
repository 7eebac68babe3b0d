//! What takes a minute: the time-outs of a real nginx, and a slow or failing way to S3.

use std::fs;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::process::Command;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread::{self, sleep};
use std::time::Duration;

use reqwest::Method;
use serde_json::{Value, json};

use crate::place::{Place, free_port};
use crate::server::*;

/// A service that runs no job, reached through nginx with its default settings.
fn behind_nginx() -> (Server, Helper) {
    let (mut server, port) = (Server::start(&["--workers", "0"]), free_port());
    let folder = server.place.scratch.path();
    let paths = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
        .map(|kind| format!("{kind}_temp_path temp;"));
    let settings = format!(
        "daemon off; master_process off; pid pid; events {{}}
         http {{ access_log off; {} server {{ listen 127.0.0.1:{port}; location / {{ proxy_pass {}; }} }} }}",
        paths.concat(),
        server.url
    );
    fs::write(folder.join("nginx.conf"), settings).unwrap();
    let nginx = Helper::start(
        Command::new("nginx").args(["-e", "stderr", "-c", "nginx.conf", "-p"]).arg(folder),
        port,
    );
    server.url = format!("http://127.0.0.1:{port}");
    (server, nginx)
}

#[test]
#[ignore = "needs tests/servers"]
fn an_unfinished_solve_gives_its_job_through_nginx() {
    let (server, _nginx) = behind_nginx();
    let response = server.post("/v1/solve", SMALL);
    let location = response.headers()["location"].to_str().unwrap().to_owned();
    let job = expect(202, response);
    assert!(job["status"] == "queued" && location.ends_with(id(&job)));
}

#[test]
#[ignore = "needs tests/servers"]
fn a_long_poll_and_a_silent_log_outlast_nginx_s_patience() {
    let (server, _nginx) = behind_nginx();
    let job = server.submit(json!({"matrix": server.upload(SMALL)}));
    let log = server.send(Method::GET, &format!("{job}/log"));
    thread::scope(|scope| {
        let poll = scope.spawn(|| server.ended(&job));
        sleep(Duration::from_secs(75));
        let _worker = server.beside("worker", &[]);
        assert_value(&poll.join().unwrap(), 3.0);
    });
    let lines =
        BufReader::new(log).lines().map(|line| serde_json::from_str(&line.unwrap()).unwrap());
    let records: Vec<Value> = lines.collect();
    assert!(records[0]["seq"] == 1 && records.last().unwrap()["status"] == "succeeded");
}

/// A service whose way to S3 asks `pass` about each piece that it sends, with the bytes so far on that
/// connection. False cuts the connection.
fn with_way_to_s3(pass: impl Fn(usize, usize) -> bool + Send + Sync + 'static) -> Server {
    let (listener, pass) = (TcpListener::bind("127.0.0.1:0").unwrap(), Arc::new(pass));
    let (s3, own) = (
        std::env::var("AWS_ENDPOINT_URL").unwrap().replace("http://", ""),
        listener.local_addr().unwrap(),
    );
    thread::spawn(move || {
        for mut client in listener.incoming().flatten() {
            let (mut server, pass) = (TcpStream::connect(&s3).unwrap(), pass.clone());
            let (mut from, mut to) = (server.try_clone().unwrap(), client.try_clone().unwrap());
            thread::spawn(move || {
                std::io::copy(&mut from, &mut to).and(to.shutdown(Shutdown::Both))
            });
            thread::spawn(move || {
                let (mut piece, mut sent) = ([0; 32 << 10], 0);
                while let Ok(size @ 1..) = client.read(&mut piece)
                    && pass(size, sent)
                    && server.write_all(&piece[..size]).is_ok()
                {
                    sent += size;
                }
                server.shutdown(Shutdown::Both).and(client.shutdown(Shutdown::Both))
            });
        }
    });
    let mut command = Command::new("env");
    command
        .env_clear()
        .arg(format!("AWS_ENDPOINT_URL=http://{own}"))
        .arg(env!("CARGO_BIN_EXE_eigend"));
    Server::start_on(Place::any(), command, "serve", &["--workers", "0"])
}

#[test]
#[ignore = "needs tests/servers"]
fn a_part_may_take_over_a_minute_to_reach_s3() {
    // At this rate, 16 MiB take 67 s.
    let server = with_way_to_s3(|size, _| {
        sleep(Duration::from_micros(4 * size as u64));
        true
    });
    let file = json!({"shape": [2_500_000, 2], "rows": [7], "cols": [1], "values": [2.5]});
    let data = server.bytes(&format!("/v1/matrices/{}/data", server.upload(&file.to_string())));
    assert!(data.ends_with(b"\n8 2 2.5\n"));
}

#[test]
#[ignore = "needs tests/servers"]
fn a_request_that_fails_late_is_tried_again() {
    static HAS_FAILED: AtomicBool = AtomicBool::new(false);
    let server = with_way_to_s3(|_, sent| {
        let fails = sent > 100_000 && !HAS_FAILED.swap(true, Relaxed);
        sleep(Duration::from_secs(if fails { 7 } else { 0 }));
        !fails
    });
    server.upload(&ramp(30_000));
    assert!(HAS_FAILED.load(Relaxed));
}
