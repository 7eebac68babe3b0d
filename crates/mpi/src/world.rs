//! All ranks of the job. MPI's own handler of errors ends them at any failure.

use std::time::Duration;

use eigend_ranks::Transport;
use mpi::collective::SystemOperation;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives, Destination, Source};

/// MPI counts in 32 bits. Messages between two ranks keep their order, so a longer one goes in parts.
const LONGEST_MESSAGE: usize = 1 << 30;
/// The pauses of a rank that rests double from the first to the last.
const PAUSES: [Duration; 2] = [Duration::from_micros(20), Duration::from_millis(5)];

pub struct World {
    rank: usize,
    size: usize,
}

impl World {
    pub fn new() -> Self {
        let world = SimpleCommunicator::world();
        Self { rank: world.rank() as usize, size: world.size() as usize }
    }
}

impl Transport for World {
    fn rank(&self) -> usize {
        self.rank
    }

    fn size(&self) -> usize {
        self.size
    }

    fn sum(&self, numbers: &mut [f64]) {
        let own = numbers.to_vec();
        SimpleCommunicator::world().all_reduce_into(&own[..], numbers, SystemOperation::sum());
    }

    fn all_gather(&self, own: &[u8], all: &mut [u8]) {
        SimpleCommunicator::world().all_gather_into(own, all);
    }

    fn all_to_all(&self, numbers: &[u64]) -> Vec<u64> {
        let mut received = vec![0; self.size];
        SimpleCommunicator::world().all_to_all_into(numbers, &mut received[..]);
        received
    }

    fn exchange(
        &self,
        sends: &[(usize, &[u8])],
        receives: Vec<(usize, &mut [u8])>,
        meanwhile: &mut dyn FnMut(),
    ) {
        let world = SimpleCommunicator::world();
        mpi::request::scope(|scope| {
            let mut requests = Vec::new();
            for (rank, message) in receives {
                let (source, parts) =
                    (world.process_at_rank(rank as i32), message.chunks_mut(LONGEST_MESSAGE));
                requests.extend(parts.map(|part| source.immediate_receive_into(scope, part)));
            }
            for &(rank, message) in sends {
                let (target, parts) =
                    (world.process_at_rank(rank as i32), message.chunks(LONGEST_MESSAGE));
                requests.extend(parts.map(|part| target.immediate_send(scope, part)));
            }
            meanwhile();
            requests.into_iter().for_each(|request| request.wait_without_status());
        });
    }

    fn rest(&self) {
        let (mut barrier, mut pause) = (SimpleCommunicator::world().immediate_barrier(), PAUSES[0]);
        while let Err(pending) = barrier.test() {
            std::thread::sleep(pause);
            (barrier, pause) = (pending, PAUSES[1].min(2 * pause));
        }
    }
}
