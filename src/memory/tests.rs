use std::pin::Pin;

use futures_util::FutureExt;

use super::*;
use crate::stamp;

const GIB: u64 = 1 << 30;

fn share(ledger: &Arc<Ledger>, owner: &str, purpose: Use) -> Arc<Share> {
    ledger.share_for_job(&Owner::named(owner), &stamp::new_id(), purpose)
}

fn holding(ledger: &Arc<Ledger>, owner: &str, purpose: Use, bytes: u64) -> Option<Arc<Share>> {
    let share = share(ledger, owner, purpose);
    share.grow_to(bytes).now_or_never()?.ok().map(|()| share.clone())
}

fn waiting(share: &Share, bytes: u64) -> Pin<Box<impl Future<Output = Result<(), Deadlock>>>> {
    let mut growth = Box::pin(share.grow_to(bytes));
    assert!((&mut growth).now_or_never().is_none());
    growth
}

fn is_granted(growth: impl Future<Output = Result<(), Deadlock>>) -> bool {
    matches!(growth.now_or_never(), Some(Ok(())))
}

fn over(ledger: &Ledger) -> Vec<String> {
    ledger.demand(Duration::ZERO).owners.iter().map(|owner| owner.name().into()).collect()
}

#[test]
fn a_large_job_keeps_its_turn_and_holds_up_no_small_one() {
    let ledger = Ledger::new(4 * GIB);
    let (running, large) =
        (holding(&ledger, "a", Use::Job, 2 * GIB), share(&ledger, "a", Use::Job));
    let growth = waiting(&large, 4 * GIB);
    assert!(holding(&ledger, "a", Use::Job, GIB).is_none() && over(&ledger).is_empty());
    assert!(holding(&ledger, "a", Use::Transfer, GIB).is_some());
    assert!(holding(&ledger, "a", Use::SmallJob, GIB).is_some());
    drop(running);
    assert!(is_granted(growth));
    assert!(holding(&ledger, "a", Use::Job, SMALL).is_some());
    assert!(holding(&ledger, "a", Use::Job, SMALL + 1).is_none());
}

#[test]
fn transfers_pass_the_limit_by_an_eighth_and_no_more() {
    let ledger = Ledger::new(8 * GIB);
    let _job = holding(&ledger, "a", Use::Job, 8 * GIB).unwrap();
    let _transfer = holding(&ledger, "b", Use::Transfer, GIB).unwrap();
    assert!(holding(&ledger, "b", Use::Transfer, 1).is_none());
    assert!(holding(&ledger, "b", Use::SmallJob, 1).is_none());
}

#[test]
fn of_two_jobs_that_both_wait_for_more_the_newer_gives_way() {
    let ledger = Ledger::new(4 * GIB);
    let [older, newer] = [(); 2].map(|()| holding(&ledger, "a", Use::Job, 2 * GIB).unwrap());
    let second = waiting(&newer, 3 * GIB);
    let mut first = waiting(&older, 3 * GIB);
    assert!(matches!(second.now_or_never(), Some(Err(Deadlock))) && !is_granted(&mut first));
    drop(newer);
    assert!(is_granted(first));
}

#[test]
fn the_owner_who_holds_least_goes_first() {
    let ledger = Ledger::new(4 * GIB);
    let [ending, _running] = [(); 2].map(|()| holding(&ledger, "a", Use::Job, 2 * GIB).unwrap());
    let (earlier, later) = (share(&ledger, "a", Use::Job), share(&ledger, "b", Use::Job));
    let (mut first, second) = (waiting(&earlier, 2 * GIB), waiting(&later, 2 * GIB));
    assert_eq!(over(&ledger), ["a"]);
    drop(ending);
    assert!(!is_granted(&mut first) && is_granted(second));
    assert!(over(&ledger).is_empty());
}

#[test]
fn an_owner_takes_from_another_up_to_an_equal_part() {
    let ledger = Ledger::new(8 * GIB);
    let _held = [("a", 6), ("b", 2)]
        .map(|(owner, size)| holding(&ledger, owner, Use::Job, size * GIB).unwrap());
    for (size, expected) in [(2, &["a"][..]), (3, &[])] {
        let share = share(&ledger, "b", Use::Job);
        let _growth = waiting(&share, size * GIB);
        assert_eq!(over(&ledger), expected);
    }
}

#[test]
fn abandoned_work_stays_counted() {
    let ledger = Ledger::new(4 * GIB);
    let abandoned = holding(&ledger, "a", Use::Job, 4 * GIB).unwrap().split_off(3 * GIB);
    assert!(holding(&ledger, "a", Use::Job, 2 * GIB).is_none());
    assert!(holding(&ledger, "a", Use::Job, GIB).is_some());
    drop(abandoned);
    assert!(holding(&ledger, "a", Use::Job, 4 * GIB).is_some());
}

#[test]
fn what_a_preempted_job_frees_goes_to_the_other_owner_and_not_to_its_own_older_job() {
    let ledger = Ledger::new(4 * GIB);
    let preempted = holding(&ledger, "a", Use::Job, 3 * GIB).unwrap();
    let (older, newer) = (share(&ledger, "a", Use::Job), share(&ledger, "b", Use::Job));
    let (first, mut second) = (waiting(&older, 3 * GIB), waiting(&newer, 3 * GIB));
    drop(preempted);
    assert!(!is_granted(first) && is_granted(&mut second));
}

#[test]
fn small_shares_keep_out_no_job_of_the_whole_limit() {
    let ledger = Ledger::new(4 * GIB);
    let _small = holding(&ledger, "a", Use::SmallJob, SMALL).unwrap();
    assert!(holding(&ledger, "a", Use::Job, 4 * GIB).is_some());
}
