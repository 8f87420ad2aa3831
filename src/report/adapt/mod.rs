//! The newer JSON of ADAPT, the LuNA team's own analyser. Its renderer defines which keys each code needs.

mod notation;
mod read;
mod write;

pub(super) use read::{Foreign, read};
pub(super) use write::errors;
pub use write::lacking_newer_codes;
