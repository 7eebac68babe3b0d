//! Numbers that are only read, in memory that may be another's.

use std::marker::PhantomData;
use std::ops::Deref;

use bytemuck::Pod;
use bytes::Bytes;

/// Cloning shares them.
#[derive(Clone, Debug)]
pub struct Shared<T>(Bytes, PhantomData<T>);

impl<T: Pod> Shared<T> {
    /// Without a copy. `None` unless the bytes are whole numbers, and aligned for them.
    pub fn of_bytes(bytes: Bytes) -> Option<Self> {
        bytemuck::try_cast_slice::<u8, T>(&bytes).is_ok().then_some(Self(bytes, PhantomData))
    }
}

impl<T: Pod + Send> From<Vec<T>> for Shared<T> {
    fn from(numbers: Vec<T>) -> Self {
        struct Owner<T>(Vec<T>);

        impl<T: Pod> AsRef<[u8]> for Owner<T> {
            fn as_ref(&self) -> &[u8] {
                bytemuck::cast_slice(&self.0)
            }
        }

        Self(Bytes::from_owner(Owner(numbers)), PhantomData)
    }
}

impl<T: Pod + Send> FromIterator<T> for Shared<T> {
    fn from_iter<I: IntoIterator<Item = T>>(numbers: I) -> Self {
        Vec::from_iter(numbers).into()
    }
}

impl<T: Pod> Deref for Shared<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        bytemuck::cast_slice(&self.0)
    }
}

impl<T: Pod + PartialEq> PartialEq for Shared<T> {
    fn eq(&self, other: &Self) -> bool {
        **self == **other
    }
}
