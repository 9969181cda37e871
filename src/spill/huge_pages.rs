//! Large arrays in large pages, which are far quicker to fill and to read at random.

#![allow(unsafe_code)]

/// Makes room for one more value.
#[inline(always)]
pub(super) fn reserve<T>(values: &mut Vec<T>) {
    if values.len() == values.capacity() {
        values.reserve(1);
        advise_huge_pages(values);
    }
}

/// For a vector that has just been given its capacity.
pub(crate) fn advise_huge_pages<T>(values: &mut Vec<T>) {
    #[cfg(target_os = "linux")]
    if values.capacity() * size_of::<T>() >= 24 << 20 {
        // With larger pages than these the call may fail, which does no harm.
        let start = values.as_mut_ptr().cast::<u8>();
        let (before, length) = (start.addr() % 4096, values.capacity() * size_of::<T>());
        // SAFETY: these are the pages that the vector lies in, and the advice changes no contents.
        unsafe { libc::madvise(start.wrapping_sub(before).cast(), before + length, libc::MADV_HUGEPAGE) };
    }
}
