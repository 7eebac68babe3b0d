//! The memory limit, as the system sees it.

#![cfg(target_os = "linux")]

use std::fs;
use std::process::Command;

use reqwest::Method;
use serde_json::json;

use crate::place::Place;
use crate::server::*;

const MIB: f64 = 1048576.0;
const JOBS: &str = "eigend_memory_bytes{use=\"jobs\"}";

/// Beside the idle service, whose unoptimized code takes much of its own as it comes into use.
#[track_caller]
fn assert_peak_within(server: &Server, mebibytes: f64) {
    let peak = (server.memory("VmHWM") - server.memory("RssFile")) / MIB;
    assert!(peak < 1.125 * mebibytes + 20.0, "{peak} MiB");
}

#[test]
fn a_start_from_another_job_is_counted() {
    let mut server = Server::start(&[]);
    let matrix = server.upload(&ramp(100_000));
    let earlier = server
        .ended(&server.submit(json!({"matrix": matrix, "k": 30, "tol": 0.01, "max_matvecs": 200})));
    assert_eq!(earlier["result"]["values"].as_array().unwrap().len(), 30);
    let limit = ["--memory-limit", "100MiB", "--workers"];
    server.restart(&[&limit[..], &["0"]].concat());
    let request = json!({"matrix": matrix, "start": {"job": id(&earlier)}, "algorithm": "power", "max_matvecs": 20});
    let jobs = [(); 12].map(|()| server.submit(request.clone()));
    server.restart(&[&limit[..], &["12"]].concat());
    assert!(jobs.iter().all(|job| server.ended(job)["result"].is_object()));
    assert_peak_within(&server, 100.0);
}

#[test]
fn lists_of_large_jobs_come_in_short_pages() {
    let mut server = Server::start(&[]);
    let matrix = server.upload(SMALL);
    let jobs = [(); 60].map(|()| server.submit(json!({"matrix": matrix})));
    let mut result = jobs.iter().map(|job| server.ended(job)).next_back().unwrap()["result"].take();
    jobs.iter().for_each(|job| drop(server.ended(job)));
    server.stop();
    result["values"] = json!(vec![1.0 / 3.0; 20_000]);
    server
        .place
        .execute(&format!("UPDATE jobs SET result = '{}'", result.to_string().replace('\'', "")));
    server.restart(&["--memory-limit", "32MiB"]);
    let list = || {
        let (mut count, mut after) = (0, String::new());
        loop {
            let page = server.get(&format!("/v1/jobs?limit=1000{after}"));
            count += page["items"].as_array().unwrap().len();
            let Some(next) = page["next"].as_str() else { return count };
            after = format!("&after={next}");
        }
    };
    let counts = std::thread::scope(|scope| {
        [(); 6].map(|()| scope.spawn(list)).map(|thread| thread.join().unwrap())
    });
    assert_eq!(counts, [60; 6]);
    assert_peak_within(&server, 32.0);
}

#[test]
fn a_cancelled_dense_solve_keeps_its_memory_while_it_runs_on() {
    let server = Server::start(&["--memory-limit", "256MiB"]);
    let request = json!({"matrix": server.upload(&grid(46)), "algorithm": "dense"});
    for _ in 0..3 {
        let job = server.submit(request.clone());
        eventually(|| (server.metric(JOBS) > 200.0 * MIB).then_some(()));
        std::thread::sleep(std::time::Duration::from_millis(300));
        server.post(&format!("{job}/cancel"), "");
        server.ended(&job);
    }
    eventually(|| (server.metric(JOBS) == 0.0).then_some(()));
    assert_peak_within(&server, 256.0);
}

#[test]
fn factorizations_that_do_not_fit_side_by_side_take_turns() {
    let server = Server::start(&["--memory-limit", "160MiB", "--workers", "6", "--threads", "1"]);
    let request = json!({"matrix": server.upload(&grid(200)), "sigma": 1.1});
    let jobs = [(); 6].map(|()| server.submit(request.clone()));
    for job in jobs.map(|job| server.ended(&job)) {
        assert!(
            job["status"] == "succeeded"
                && job["result"]["planned_bytes"].as_f64() > Some(60.0 * MIB),
            "{job}"
        );
    }
    assert_peak_within(&server, 160.0);
}

#[test]
fn waiting_for_memory_takes_none_of_the_time_limit() {
    let server = Server::start(&["--memory-limit", "128MiB"]);
    let (large, mesh) = (server.upload(&ramp(100_000)), server.upload(&grid(150)));
    let hog = server.submit(json!({"matrix": large, "algorithm": "restarted_lanczos", "m": 120, "tol": 0, "max_matvecs": 1e9}));
    server.until_progress(&hog);
    let job = server.submit(json!({"matrix": mesh, "sigma": 1.1, "time_limit": 5}));
    let waiting = server.get(&format!("{job}?wait=6"));
    assert!(waiting["status"] == "running" && server.get(&hog)["status"] == "running", "{waiting}");
    server.post(&format!("{hog}/cancel"), "");
    let job = server.ended(&job);
    assert!(job["status"] == "succeeded" && job["result"]["seconds"].as_f64() < Some(5.0), "{job}");
}

#[test]
fn a_checkpoint_too_large_for_the_node_is_not_loaded() {
    let mut server = Server::start(&["--checkpoint-seconds", "0.05"]);
    let job = server.submit(json!({"matrix": server.upload(&grid(100)), "interval": [0.1, 3]}));
    let is_large =
        "UPDATE blobs SET size = size WHERE name LIKE 'checkpoints/%' AND size > 16000000";
    eventually(|| (server.place.execute(is_large) > 0).then_some(()));
    server.stop();
    server.restart(&["--workers", "0", "--memory-limit", "24MiB"]);
    server.post(&format!("{job}/cancel"), "");
    let job = server.ended(&job);
    assert!(job["status"] == "cancelled" && job["result"].is_null(), "{job}");
    assert_peak_within(&server, 24.0);
}

#[test]
fn a_large_download_is_never_in_memory_while_it_is_read() {
    let server = Server::start(&[]);
    let path = format!("/v1/matrices/{}/data", server.upload(&ramp(1_000_000)));
    let mut response = server.send(Method::GET, &path);
    let (size, before) = (response.content_length().unwrap(), server.memory("RssFile"));
    std::io::copy(&mut std::io::Read::take(&mut response, size * 3 / 5), &mut std::io::sink())
        .unwrap();
    assert!(server.memory("RssFile") - before < 4.0 * MIB);
}

/// The process sees a made-up hierarchy, in a mount namespace of its own.
#[test]
#[ignore = "needs unshare, and so is run by tests/servers"]
fn the_default_limit_goes_by_a_control_group_above_the_process() {
    let place = Place::folder();
    let root = place.scratch.path().join("groups");
    for (group, limit) in [("", "max"), ("job", "1073741824"), ("job/step", "max")] {
        fs::create_dir_all(root.join(group)).unwrap();
        for (file, text) in
            [("memory.max", limit), ("memory.current", "0"), ("memory.stat", "anon 0")]
        {
            fs::write(root.join(group).join(file), text).unwrap();
        }
    }
    fs::write(root.join("cgroup"), "0::/job/step\n").unwrap();
    fs::write(
        root.join("mountinfo"),
        format!("9 1 0:9 / {} rw - cgroup2 cgroup2 rw\n", root.display()),
    )
    .unwrap();
    let script = r#"for file in cgroup mountinfo; do mount --bind "$0/$file" /proc/$$/$file; done; exec "$@""#;
    let mut command = Command::new("unshare");
    command
        .args(["--map-root-user", "--mount", "sh", "-ec", script])
        .arg(root)
        .arg(env!("CARGO_BIN_EXE_eigend"));
    let server = Server::start_on(place, command, "serve", &[]);
    assert_eq!(server.metric("eigend_memory_limit_bytes"), 768.0 * MIB);
}

#[test]
fn vectors_that_would_fill_the_memory_are_served_even_with_a_full_disk() {
    let mut server = Server::start(&[]);
    let job = server.submit(json!({"matrix": server.upload(&ramp(100_000)), "max_matvecs": 20}));
    server.ended(&job);
    let path = format!("{job}/vectors?format=npy");
    let expected = server.bytes(&path);
    let mut command = eigend();
    command.env("EIGEND_TEST_FAULT", "spool:fail");
    server.restart_with(command, &["--memory-limit", "2MB"]);
    // The disk is full for the first alone.
    assert!(server.bytes(&path) == expected && server.bytes(&path) == expected);
    assert!(server.own_log().contains("a fault on demand"));
}
