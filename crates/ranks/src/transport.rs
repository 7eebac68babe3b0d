//! What a group needs of MPI.

/// Only the thread that leads a rank calls it. A failure ends the whole group.
pub trait Transport: Send + Sync {
    fn rank(&self) -> usize;

    fn size(&self) -> usize;

    /// Replaces each number by its sum over the ranks, with the same bits on all.
    fn sum(&self, numbers: &mut [f64]);

    /// Fills `all` with each rank's `own`, in their order.
    fn all_gather(&self, own: &[u8], all: &mut [u8]);

    /// Gives each rank its number of these, and returns the one from each.
    fn all_to_all(&self, numbers: &[u64]) -> Vec<u64>;

    /// Sends to these ranks and receives from those, and runs `meanwhile` while the messages travel. No other rank
    /// takes part.
    fn exchange(
        &self,
        sends: &[(usize, &[u8])],
        receives: Vec<(usize, &mut [u8])>,
        meanwhile: &mut dyn FnMut(),
    );

    /// A barrier at which a rank sleeps, for waits that may be long.
    fn rest(&self);
}
