//! Asks the editor to tell us about files that are not open in it.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use lsp_types::notification::{DidChangeWatchedFiles, Notification as _};
use lsp_types::request::{RegisterCapability, UnregisterCapability};
use lsp_types::*;

use super::capabilities::Client;
use super::convert;
use super::snapshot::Snapshot;
use super::transport::Outbox;
use crate::app::settings::FILE_NAME;
use crate::base::source::has_extension;

/// Watched throughout the workspace, since a new file may join a program.
const EXTENSIONS: [&str; 5] = ["fa", "inc", "cpp", "h", "hpp"];
const ID: &str = "files";

#[derive(Default)]
pub(super) struct Watcher {
    /// The files that are watched one by one.
    others: Option<BTreeSet<PathBuf>>,
}

fn pattern(path: &Path, client: &Client) -> Option<GlobPattern> {
    let literal = |path: &Path| {
        let escape = |c: char| if "*?[{".contains(c) { format!("[{c}]") } else { c.into() };
        path.to_string_lossy().chars().map(escape).collect::<String>()
    };
    if !client.takes_relative_patterns {
        return Some(literal(path).into());
    }
    let (base_uri, pattern) = (OneOf::Right(convert::uri(path.parent()?)?), literal(path.file_name()?.as_ref()));
    Some(RelativePattern { base_uri, pattern }.into())
}

impl Watcher {
    pub fn update(&mut self, snapshot: &Snapshot, roots: &[PathBuf], client: &Client, outbox: &mut Outbox) {
        let is_covered = |path: &PathBuf| {
            EXTENSIONS.iter().any(|extension| has_extension(path, extension))
                && roots.iter().any(|root| path.starts_with(root))
        };
        let read = snapshot.programs.values().flat_map(|checked| &checked.identities);
        let others: BTreeSet<PathBuf> = read.filter(|path| !is_covered(path)).cloned().collect();
        if !client.watches_files || self.others.as_ref() == Some(&others) {
            return;
        }
        let (id, method) = (ID.to_owned(), DidChangeWatchedFiles::METHOD.to_owned());
        if self.others.is_some() {
            let unregisterations = vec![Unregistration { id: id.clone(), method: method.clone() }];
            outbox.ask::<UnregisterCapability>(UnregistrationParams { unregisterations });
        }
        let general = [format!("**/*.{{{}}}", EXTENSIONS.join(",")), format!("**/{FILE_NAME}")].map(GlobPattern::from);
        let patterns = general.into_iter().chain(others.iter().filter_map(|path| pattern(path, client)));
        let watchers = patterns.map(|glob_pattern| FileSystemWatcher { glob_pattern, kind: None }).collect();
        let register_options = serde_json::to_value(DidChangeWatchedFilesRegistrationOptions { watchers }).ok();
        outbox.ask::<RegisterCapability>(RegistrationParams {
            registrations: vec![Registration { id, method, register_options }],
        });
        self.others = Some(others);
    }
}
