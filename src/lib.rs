//! A static checker for LuNA, a single-assignment dataflow language. It finds hangs and double writes, and shows
//! the values that cause them.
//!
//! ```
//! let program = "
//!     import put(name, int);
//!     import show(int);
//!     sub main(int n) {
//!         df x;
//!         for i = 0..n - 1 put(x[i], i);
//!         for i = 0..n show(x[i]);
//!     }";
//! let report = luna_check::check_text(program, &luna_check::Options::default().argument("n", "4"))?;
//! let finding = report.findings().next().expect("the last element is missing");
//! assert_eq!((finding.code.as_str(), finding.line), ("LUNA21", 7));
//! assert!(finding.message.starts_with("`x[4]` is read but never written"));
//! # Ok::<(), luna_check::Error>(())
//! ```

#![forbid(unsafe_code)]
#![warn(missing_docs)]

mod app;
mod base;
mod check;
mod engine;
mod front;
#[cfg(fuzzing)]
pub mod fuzzing;
mod linear;
#[cfg(test)]
mod oracle;
mod program;
mod report;
mod rules;
#[cfg(test)]
mod testing;

pub use app::api::{Error, Finding, Options, Report, check, check_text};
pub use app::cli::main;
pub use base::finding::Severity;
