//! The team hands out every chunk once, whoever is there to take it.

use std::collections::HashSet;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use eigend_kernels::{Cores, Team};

fn threads_at_work(team: &Team) -> usize {
    let ids = team.map(0..64, |_| {
        thread::sleep(Duration::from_millis(2));
        thread::current().id()
    });
    ids.into_iter().collect::<HashSet<_>>().len()
}

#[test]
fn every_chunk_runs_once_and_results_keep_their_order() {
    let cores = Cores::new(4, 3).unwrap();
    thread::scope(|scope| {
        for _ in 0..3 {
            scope.spawn(|| {
                cores.lead(|team| {
                    for sweep in 0..5000 {
                        let mut visits = vec![0; sweep % 23];
                        let results = team.map(visits.iter_mut().enumerate(), |(index, visits)| {
                            *visits += 1;
                            index
                        });
                        assert!(results.into_iter().eq(0..sweep % 23));
                        assert!(visits.iter().all(|&count| count == 1));
                    }
                });
            });
        }
    });
}

#[test]
fn idle_cores_help_and_busy_ones_do_not() {
    let cores = Cores::new(2, 2).unwrap();
    cores.lead(|team| {
        assert_eq!(threads_at_work(team), 2);
        let ((started, has_started), (release, released)) = (mpsc::channel(), mpsc::channel());
        cores.spawn(move |_| {
            started.send(()).unwrap();
            released.recv().unwrap()
        });
        has_started.recv().unwrap();
        // The helper leaves between sweeps.
        threads_at_work(team);
        assert_eq!(threads_at_work(team), 1);
        release.send(()).unwrap();
        assert!((0..100).any(|_| threads_at_work(team) == 2));
    });
}

#[test]
fn a_panic_in_a_chunk_reaches_the_leader_and_the_team_goes_on() {
    Cores::new(2, 1).unwrap().lead(|team| {
        for bad in [0, 31] {
            let sweep = || team.map(0..32, |chunk| assert_ne!(chunk, bad));
            assert!(catch_unwind(AssertUnwindSafe(sweep)).is_err());
        }
        assert_eq!(team.sum(0..32, f64::from), 496.0);
    });
}
