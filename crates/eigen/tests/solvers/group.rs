//! Threads that stand in for the ranks of a group. Ranks that fall out of step fail, and do not hang.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use bytemuck::{cast_slice, pod_collect_to_vec};
use eigend_eigen::Field;
use eigend_kernels::Csr;
use eigend_ranks::{Partition, Ranks, RowBlock, Transport};

/// With the name of the call that sent it.
type Message = (&'static str, Vec<u8>);

struct Channels {
    rank: usize,
    to: Vec<Sender<Message>>,
    from: Mutex<Vec<Receiver<Message>>>,
    /// So many of the first sums are slow, which is what the plan goes by.
    slow_sums: AtomicUsize,
}

impl Channels {
    fn receive(&self, rank: usize, call: &str, bytes: usize) -> Vec<u8> {
        let message =
            self.from.lock().unwrap()[rank].recv_timeout(Duration::from_secs(60)).unwrap();
        assert_eq!((message.0, message.1.len()), (call, bytes));
        message.1
    }

    fn with_all<'a>(&self, call: &'static str, part: impl Fn(usize) -> &'a [u8]) -> Vec<u8> {
        self.to
            .iter()
            .enumerate()
            .for_each(|(rank, to)| to.send((call, part(rank).into())).unwrap());
        (0..self.size()).flat_map(|rank| self.receive(rank, call, part(rank).len())).collect()
    }
}

impl Transport for Channels {
    fn rank(&self) -> usize {
        self.rank
    }

    fn size(&self) -> usize {
        self.to.len()
    }

    fn sum(&self, numbers: &mut [f64]) {
        if self.slow_sums.fetch_update(Relaxed, Relaxed, |left| left.checked_sub(1)).is_ok() {
            std::thread::sleep(Duration::from_millis(1));
        }
        let all: Vec<f64> = pod_collect_to_vec(&self.with_all("sum", |_| cast_slice(numbers)));
        let count = numbers.len();
        numbers
            .iter_mut()
            .enumerate()
            .for_each(|(at, sum)| *sum = all[at..].iter().step_by(count).sum());
    }

    fn all_gather(&self, own: &[u8], all: &mut [u8]) {
        all.copy_from_slice(&self.with_all("all_gather", |_| own));
    }

    fn all_to_all(&self, numbers: &[u64]) -> Vec<u64> {
        pod_collect_to_vec(&self.with_all("all_to_all", |rank| cast_slice(&numbers[rank..=rank])))
    }

    fn exchange(
        &self,
        sends: &[(usize, &[u8])],
        receives: Vec<(usize, &mut [u8])>,
        meanwhile: &mut dyn FnMut(),
    ) {
        sends
            .iter()
            .for_each(|&(rank, part)| self.to[rank].send(("exchange", part.into())).unwrap());
        meanwhile();
        for (rank, part) in receives {
            part.copy_from_slice(&self.receive(rank, "exchange", part.len()));
        }
    }

    fn rest(&self) {
        self.with_all("rest", |_| &[]);
    }
}

/// What each rank gives. Those that `are_far` seem a millisecond apart.
pub fn on_ranks<T: Send>(
    size: usize,
    are_far: bool,
    run: impl Fn(&Arc<Ranks>) -> T + Sync,
) -> Vec<T> {
    let mut receivers = Vec::from_iter((0..size).map(|_| Vec::new()));
    let mut connect = || {
        let (senders, ends): (Vec<_>, Vec<_>) = (0..size).map(|_| channel()).unzip();
        receivers.iter_mut().zip(ends).for_each(|(own, end)| own.push(end));
        senders
    };
    let senders = Vec::from_iter((0..size).map(|_| connect()));
    std::thread::scope(|scope| {
        let start = |(rank, (to, from)): (usize, (_, Vec<_>))| {
            let (slow_sums, run) = (AtomicUsize::new(if are_far { 12 } else { 0 }), &run);
            let channels = Box::new(Channels { rank, to, from: from.into(), slow_sums });
            scope.spawn(move || run(&Ranks::new(channels).into()))
        };
        let threads = Vec::from_iter(senders.into_iter().zip(receivers).enumerate().map(start));
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    })
}

pub fn own_rows<S: Field>(ranks: &Arc<Ranks>, matrix: &Csr<S>) -> RowBlock<S> {
    let whole = ranks.is_first().then_some(matrix);
    let lengths =
        Vec::from_iter(whole.iter().flat_map(|it| it.outer_iterator().map(|row| row.nnz())));
    RowBlock::scattered(Partition::balanced(ranks, &lengths), matrix.cols(), whole)
}
