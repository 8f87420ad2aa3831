//! The ways in: the command line, the language server and the Rust API. No analysis here.

pub mod api;
pub mod cli;
mod lsp;
mod project;
mod settings;
