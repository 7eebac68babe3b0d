//! What Octave's `save` writes by default, and with `-hdf5`.

pub(crate) mod hdf5;
pub(crate) mod text;
