//! End-to-end tests: the real binary, on files that each test sets up.

mod adapt;
mod architecture;
mod assume;
mod builds;
mod causes;
mod commands;
mod compatibility;
mod cpp;
mod docs;
mod files;
mod fixes;
mod formats;
mod limits;
mod lsp;
mod memory;
mod options;
mod programs;
mod relations;
mod replacing;
mod severity;
mod sizes;
mod slips;
mod support;
mod sure_fixes;
mod why;
mod witnesses;
