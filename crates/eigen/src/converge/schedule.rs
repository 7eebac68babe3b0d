//! When to solve the projected problem: a test costs more the longer the run, and a late one costs products.

#[derive(Default)]
pub(crate) struct Schedule {
    /// The steps at which a test is due.
    pub next: usize,
    last: (usize, f64),
}

impl Schedule {
    /// Goes half the way that the present rate predicts, since Lanczos speeds up.
    pub fn plan(&mut self, steps: usize, residual: f64, aim: f64) {
        let (last_steps, last_residual) = self.last;
        let rate = (last_residual / residual).ln() / (steps - last_steps) as f64;
        let longest = (steps / 8).max(4);
        let wait = if residual <= aim {
            steps / 16
        } else if rate > 0.0 {
            ((residual / aim).ln() / rate / 2.0) as usize
        } else {
            longest
        };
        *self = Self { next: steps + wait.clamp(1, longest), last: (steps, residual) };
    }
}
