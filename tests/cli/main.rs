//! End-to-end tests: the real binary, on files that each test sets up.

mod architecture;
mod commands;
mod compatibility;
mod cpp;
mod docs;
mod files;
mod formats;
mod limits;
mod lsp;
mod options;
mod programs;
mod sizes;
mod slips;
mod support;
mod witnesses;
