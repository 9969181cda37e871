//! A column that is either owned or read in place.

use std::ops::Deref;

use bytemuck::Pod;
use bytes::Bytes;

#[derive(Clone, Debug)]
pub(crate) struct Column<T>(Storage<T>);

#[derive(Clone, Debug)]
enum Storage<T> {
    Owned(Vec<T>),
    /// Invariant: aligned for `T`, and a whole number of them.
    InPlace(Bytes),
}

impl<T: Pod> Column<T> {
    /// Shares `bytes` if they are aligned, and copies them if not.
    pub fn in_place(bytes: Bytes) -> Self {
        match bytemuck::try_cast_slice::<u8, T>(&bytes) {
            Ok(_) => Self(Storage::InPlace(bytes)),
            Err(_) => bytemuck::pod_collect_to_vec(&bytes).into(),
        }
    }
}

impl<T> Default for Column<T> {
    fn default() -> Self {
        Vec::new().into()
    }
}

impl<T> From<Vec<T>> for Column<T> {
    fn from(values: Vec<T>) -> Self {
        Self(Storage::Owned(values))
    }
}

impl<T> FromIterator<T> for Column<T> {
    fn from_iter<I: IntoIterator<Item = T>>(values: I) -> Self {
        Vec::from_iter(values).into()
    }
}

impl<T: Pod> Deref for Column<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        match &self.0 {
            Storage::Owned(values) => values,
            Storage::InPlace(bytes) => bytemuck::cast_slice(bytes),
        }
    }
}
