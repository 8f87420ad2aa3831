//! `luna-check lsp`: editor messages in, calls of the library out. No analysis here.
//!
//! One thread talks to the editor and never checks anything. A second checks snapshots of the open documents, and the
//! next edit cancels that. A third serves the requests that need checks of their own, such as fixes.

mod actions;
mod capabilities;
mod checker;
mod completion;
mod convert;
mod diagnostics;
mod documents;
mod hints;
mod navigate;
mod rename;
mod requests;
mod server;
mod signature;
mod snapshot;
mod tokens;
mod transport;
mod watch;

use std::sync::mpsc::{self, Sender};
use std::time::Duration;

use lsp_server::{Message, Response};

use crate::app::settings::Settings;
use crate::base::finding::Refusal;
use crate::base::source::exists;
use crate::base::threads;

enum Event {
    Received(Message),
    Checked(Box<checker::Outcome>),
    Answered(Response),
    EditorGone,
}

/// Serves until `exit` or the end of input; true if `shutdown` came first.
pub fn serve(flags: &Settings, editor_process: Option<u32>) -> Result<bool, Refusal> {
    let ((events, inbox), (orders, ordered), (jobs, queued)) = (mpsc::channel(), mpsc::channel(), mpsc::channel());
    transport::listen(events.clone()).map_err(|_| threads::no_room())?;
    editor_process.into_iter().for_each(|process| outlive_no_editor(process, events.clone()));
    std::thread::scope(|scope| {
        let (server, events) = (server::Server::new(orders, jobs, events.clone()), events.clone());
        let answers = events.clone();
        threads::spawn(scope, move || checker::work(flags, &ordered, &events)).ok_or_else(threads::no_room)?;
        threads::spawn(scope, move || requests::work(&queued, &answers)).ok_or_else(threads::no_room)?;
        Ok(server.run(&inbox))
    })
}

/// A process that cannot be seen from here, as from a container, is not watched.
fn outlive_no_editor(process: u32, events: Sender<Event>) {
    let entry = std::path::PathBuf::from(format!("/proc/{process}"));
    if exists(&entry) {
        let watch = move || {
            while exists(&entry) {
                std::thread::sleep(Duration::from_secs(1));
            }
            events.send(Event::EditorGone).ok();
        };
        std::thread::Builder::new().spawn(watch).ok();
    }
}
