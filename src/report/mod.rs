//! Findings in, words and formats out. All wording comes from `error_db/`; each format has its own file.

mod adapt;
mod baseline;
mod blocks;
mod catalog;
mod describe;
mod details;
mod dot;
mod error_db;
mod explain;
mod fingerprint;
mod gitlab;
mod headline;
mod html;
mod json;
mod listing;
mod model;
mod printable;
mod sarif;
mod saved;
mod spelling;
mod summary;
mod text;
mod verify;
mod why;
mod wording;

use std::io::{self, Write};

pub use adapt::lacking_newer_codes;
pub use baseline::Baseline;
pub use blocks::reproduction;
pub use catalog::{Catalog, Language};
pub use dot::write_dot;
pub use error_db::read_toml;
pub use explain::{explain, list_codes};
pub use model::*;
pub use printable::printable;
pub use saved::read_saved;
pub use spelling::element_set;
pub use summary::{summary, undecided};
pub use verify::mismatches;
pub use why::why;
pub use wording::Wording;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Format {
    /// Source excerpts with the values, the path and advice
    #[default]
    Text,
    /// One line per finding: `file:line:column: severity: message [LUNAnn]`
    Short,
    /// The common format of LuNA's analysis tools
    Json,
    /// JSON with everything that is known
    Report,
    /// SARIF 2.1.0
    Sarif,
    /// One self-contained page
    Html,
    /// GitLab Code Quality
    Gitlab,
    /// The newer JSON of ADAPT, the LuNA team's analyser
    Adapt,
}

impl Format {
    /// `is_styled` lets `text` use colour codes.
    pub fn write(self, report: &Report, catalog: &Catalog, is_styled: bool, out: &mut dyn Write) -> io::Result<()> {
        match self {
            Format::Text => text::write_text(report, catalog, is_styled, out),
            Format::Short => text::write_short(report, out),
            Format::Json => json::write_json(report, out),
            Format::Report => json::write(report, out),
            Format::Sarif => json::write(&sarif::log(report, catalog), out),
            Format::Html => html::write_html(report, catalog, out),
            Format::Gitlab => json::write(&gitlab::issues(report), out),
            Format::Adapt => json::write(&adapt::errors(report), out),
        }
    }
}

#[cfg(test)]
mod tests;
