//! The collective operations of a group, and what its ranks agree on along the way.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::time::{Duration, Instant};

use bytemuck::{Pod, bytes_of, cast_slice, cast_slice_mut, zeroed_vec};

use crate::Transport;

/// The quickest of so many rounds of so many sums gives the latency. A single sum takes no time on a rank that comes
/// to it last.
const ROUNDS: usize = 3;
const SUMS_IN_A_ROUND: u32 = 4;
/// A quicker sum is one within a machine. Nothing goes by its time, which is mostly noise.
const LEAST_LATENCY: Duration = Duration::from_micros(30);

/// News that any rank may have, and that all must act on at the same step.
#[derive(Clone, Copy)]
pub enum Signal {
    Cancel,
    Checkpoint,
}

/// What this rank has taken part in so far.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Traffic {
    pub sums: u64,
    /// Those that it has sent to single ranks.
    pub messages: u64,
}

/// A group of ranks, as one of them sees it.
pub struct Ranks(Option<Group>);

/// The signals and the first rank's clock travel with each sum, and so cost no message. Between two sums they
/// stand still, and every rank decides alike.
struct Group {
    transport: Box<dyn Transport>,
    raised: [AtomicBool; 2],
    agreed: [AtomicBool; 2],
    origin: Instant,
    microseconds: AtomicU64,
    latency: Duration,
    sums: AtomicU64,
    messages: AtomicU64,
    /// Counts each call's start and its end.
    calls: AtomicU64,
}

impl Group {
    fn call<T>(&self, call: impl FnOnce(&dyn Transport) -> T) -> T {
        self.calls.fetch_add(1, Relaxed);
        let answer = call(&*self.transport);
        self.calls.fetch_add(1, Relaxed);
        answer
    }
}

impl Ranks {
    /// A process that is in no group. Each operation then leaves its argument as it is.
    pub fn alone() -> &'static Self {
        static ALONE: Ranks = Ranks(None);
        &ALONE
    }

    pub fn new(transport: Box<dyn Transport>) -> Self {
        let time = |_| {
            let began = Instant::now();
            (0..SUMS_IN_A_ROUND).for_each(|_| transport.sum(&mut [0.0]));
            began.elapsed() / SUMS_IN_A_ROUND
        };
        let quickest = (0..ROUNDS).map(time).min().unwrap_or_default();
        let mut seconds = [quickest.as_secs_f64() / transport.size() as f64];
        transport.sum(&mut seconds);
        let (raised, agreed, microseconds, sums, messages, calls) = Default::default();
        Self(Some(Group {
            transport,
            raised,
            agreed,
            origin: Instant::now(),
            microseconds,
            latency: Duration::from_secs_f64(seconds[0]),
            sums,
            messages,
            calls,
        }))
    }

    pub fn is_group(&self) -> bool {
        self.0.is_some()
    }

    pub fn rank(&self) -> usize {
        self.0.as_ref().map_or(0, |group| group.transport.rank())
    }

    pub fn size(&self) -> usize {
        self.0.as_ref().map_or(1, |group| group.transport.size())
    }

    pub fn is_first(&self) -> bool {
        self.rank() == 0
    }

    /// The time that a sum took when the group began.
    pub fn latency(&self) -> Duration {
        self.0.as_ref().map_or(Duration::ZERO, |group| group.latency)
    }

    /// Whether they are further apart than those of one machine.
    pub fn are_far(&self) -> bool {
        self.latency() >= LEAST_LATENCY
    }

    pub fn traffic(&self) -> Traffic {
        self.0.as_ref().map_or(Traffic::default(), |group| Traffic {
            sums: group.sums.load(Relaxed),
            messages: group.messages.load(Relaxed),
        })
    }

    /// For any thread: a number for the call in which this rank is waiting for others, if it is.
    pub fn pending_call(&self) -> Option<u64> {
        Some(self.0.as_ref()?.calls.load(Relaxed)).filter(|calls| calls % 2 == 1)
    }

    /// Tells the others whether this rank has the signal. Says whether any had it at the last sum. It sends nothing.
    pub fn agree(&self, signal: Signal, is_raised: bool) -> bool {
        let Some(group) = &self.0 else { return is_raised };
        group.raised[signal as usize].store(is_raised, Relaxed);
        group.agreed[signal as usize].load(Relaxed)
    }

    /// Once it has been acted on.
    pub fn lower(&self, signal: Signal) {
        for flags in self.0.iter().flat_map(|group| [&group.raised, &group.agreed]) {
            flags[signal as usize].store(false, Relaxed);
        }
    }

    /// The time of the last sum. Differences between such times are the same on all ranks.
    pub fn now(&self) -> Instant {
        let Some(group) = &self.0 else { return Instant::now() };
        group.origin + Duration::from_micros(group.microseconds.load(Relaxed))
    }

    /// Replaces each number by its sum over the ranks.
    pub fn sum(&self, numbers: &mut [f64]) {
        let Some(group) = &self.0 else { return };
        let clock = if self.is_first() { group.origin.elapsed().as_micros() as f64 } else { 0.0 };
        let signals = group.raised.each_ref().map(|flag| f64::from(flag.load(Relaxed)));
        let mut all = [numbers, &signals[..], &[clock]].concat();
        group.call(|transport| transport.sum(&mut all));
        let (sums, news) = all.split_at(numbers.len());
        numbers.copy_from_slice(sums);
        group.agreed.iter().zip(news).for_each(|(flag, &count)| flag.store(count > 0.0, Relaxed));
        group.microseconds.store(news[signals.len()] as u64, Relaxed);
        group.sums.fetch_add(1, Relaxed);
    }

    /// The sum of a value that is made of `f64`.
    pub fn total<T: Pod>(&self, value: T) -> T {
        let mut values = [value];
        self.sum(cast_slice_mut(&mut values));
        values[0]
    }

    /// Brings the signals and the clock up to date, where no sum is needed for long.
    pub fn synchronize(&self) {
        self.sum(&mut []);
    }

    /// Each rank's value.
    pub fn gather<T: Pod>(&self, value: T) -> Vec<T> {
        let mut all = vec![value; self.size()];
        if let Some(group) = &self.0 {
            group.call(|it| it.all_gather(bytes_of(&value), cast_slice_mut(&mut all)));
            group.sums.fetch_add(1, Relaxed);
        }
        all
    }

    pub fn max(&self, number: f64) -> f64 {
        self.gather(number).into_iter().fold(f64::NEG_INFINITY, f64::max)
    }

    pub fn min(&self, number: f64) -> f64 {
        -self.max(-number)
    }

    pub fn count(&self, count: usize) -> usize {
        self.gather(count).into_iter().sum()
    }

    pub fn any(&self, holds: bool) -> bool {
        self.count(holds.into()) > 0
    }

    /// Gives each rank its part, and returns the part from each.
    pub fn all_to_all<T: Pod>(&self, parts: &[&[T]]) -> Vec<Vec<T>> {
        let Some(group) = &self.0 else { return vec![parts[0].to_vec()] };
        let lengths = Vec::from_iter(parts.iter().map(|part| part.len() as u64));
        let lengths = group.call(|transport| transport.all_to_all(&lengths));
        let mut received = Vec::from_iter(lengths.into_iter().map(|it| zeroed_vec(it as usize)));
        let receives = received.iter_mut().map(Vec::as_mut_slice).enumerate();
        self.exchange(parts.iter().copied().enumerate(), receives, || {});
        received
    }

    /// Each rank's list, one after another.
    pub fn concatenate<T: Pod>(&self, list: &[T]) -> Vec<T> {
        self.all_to_all(&vec![list; self.size()]).concat()
    }

    /// As [`Transport::exchange`]. Both ends must know a message's length, and an empty one is not sent.
    pub fn exchange<'a, T: Pod>(
        &self,
        sends: impl IntoIterator<Item = (usize, &'a [T])>,
        receives: impl IntoIterator<Item = (usize, &'a mut [T])>,
        mut meanwhile: impl FnMut(),
    ) {
        let Some(group) = &self.0 else { return meanwhile() };
        let sends = sends.into_iter().filter(|send| !send.1.is_empty());
        let sends = Vec::from_iter(sends.map(|(rank, part)| (rank, cast_slice(part))));
        let receives = receives.into_iter().filter(|receive| !receive.1.is_empty());
        let receives = receives.map(|(rank, part)| (rank, cast_slice_mut(part))).collect();
        group.call(|transport| transport.exchange(&sends, receives, &mut meanwhile));
        group.messages.fetch_add(sends.len() as u64, Relaxed);
    }

    /// Waits for all ranks without using a core.
    pub fn rest(&self) {
        self.0.iter().for_each(|group| group.call(|transport| transport.rest()));
    }
}
