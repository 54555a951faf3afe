//! A check, at compile time, of the traits that a type implements.

use std::panic::{RefUnwindSafe, UnwindSafe};

/// The traits that the compiler gives a type of plain data, and that a new private field can take away.
pub trait AutoTraits: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe {}

impl<T: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe> AutoTraits for T {}

macro_rules! implements {
    ($type:ty: $($bounds:tt)+) => {
        const _: () = {
            const fn check<T: $($bounds)+ + 'static>() {}
            check::<$type>()
        };
    };
}
