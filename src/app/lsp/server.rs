//! The state of a session, and what each message does to it.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender};
use std::time::{Duration, Instant};

use lsp_server::{ErrorCode, Message, Notification, Request, RequestId, Response};
use lsp_types::notification::{self as notifications, Notification as _};
use lsp_types::request::{self as methods, Request as _};
use lsp_types::*;

use super::capabilities::{self, Client};
use super::checker::{Order, Outcome};
use super::diagnostics::Publisher;
use super::documents::Documents;
use super::requests::{self, Job, Pace};
use super::snapshot::{Context, Snapshot};
use super::transport::Outbox;
use super::watch::Watcher;
use super::{Event, convert};
use crate::base::threads::Cancellation;

/// A check that takes less is worth waiting for, since nobody notices.
const MOMENT: Duration = Duration::from_millis(50);

#[derive(PartialEq)]
enum Phase {
    Starting,
    Running,
    ShutDown,
}

pub(super) struct Server {
    phase: Phase,
    client: Client,
    documents: Documents,
    roots: Vec<PathBuf>,
    /// How many changes there have been in all, and on disk.
    generation: u64,
    disk_generation: u64,
    snapshot: Arc<Snapshot>,
    checking: Cancellation,
    /// For the check that is under way; one with a deadline is then answered from the check before.
    waiting: Vec<(Request, Option<Instant>)>,
    running: HashMap<RequestId, Cancellation>,
    orders: Sender<Order>,
    jobs: Sender<Job>,
    events: Sender<Event>,
    outbox: Outbox,
    publisher: Publisher,
    watcher: Watcher,
}

impl Server {
    pub fn new(orders: Sender<Order>, jobs: Sender<Job>, events: Sender<Event>) -> Self {
        Server {
            phase: Phase::Starting,
            client: Client::default(),
            documents: Documents::default(),
            roots: Vec::new(),
            generation: 0,
            disk_generation: 0,
            snapshot: Arc::default(),
            checking: Cancellation::default(),
            waiting: Vec::new(),
            running: HashMap::new(),
            orders,
            jobs,
            events,
            outbox: Outbox::default(),
            publisher: Publisher::default(),
            watcher: Watcher::default(),
        }
    }

    pub fn run(mut self, inbox: &Receiver<Event>) -> bool {
        loop {
            let deadline = self.waiting.iter().filter_map(|waiting| waiting.1).min();
            match inbox.recv_timeout(deadline.map_or(Duration::MAX, |at| at.saturating_duration_since(Instant::now())))
            {
                Ok(Event::Received(message)) => match self.outbox.with_strict_uris(message) {
                    Message::Notification(notification) if notification.method == notifications::Exit::METHOD => break,
                    Message::Notification(notification) if self.phase == Phase::Running => {
                        drop(self.notified(notification))
                    }
                    Message::Request(request) => self.requested(request),
                    _ => {}
                },
                Ok(Event::Checked(outcome)) => self.checked(*outcome),
                Ok(Event::Answered(response)) if self.running.remove(&response.id).is_some() => {
                    self.outbox.send(response)
                }
                Ok(Event::Answered(_)) => {}
                Err(RecvTimeoutError::Timeout) => self.answer_from_earlier_check(),
                Ok(Event::EditorGone) | Err(RecvTimeoutError::Disconnected) => break,
            }
        }
        self.running.values().chain([&self.checking]).for_each(Cancellation::cancel);
        self.phase == Phase::ShutDown
    }

    fn refuse(&self, id: RequestId, code: ErrorCode, cause: impl ToString) {
        self.outbox.send(Response::new_err(id, code as i32, cause.to_string()));
    }

    fn requested(&mut self, request: Request) {
        let id = request.id.clone();
        match (request.method.as_str(), &self.phase) {
            (methods::Initialize::METHOD, Phase::Starting) => match serde_json::from_value(request.params) {
                Ok(params) => {
                    self.initialize(params);
                    self.outbox.send(Response::new_ok(id, capabilities::of_server(&self.client)));
                }
                Err(error) => self.refuse(id, ErrorCode::InvalidParams, error),
            },
            (_, Phase::Starting) => self.refuse(id, ErrorCode::ServerNotInitialized, request.method),
            (methods::Initialize::METHOD, _) | (_, Phase::ShutDown) => {
                self.refuse(id, ErrorCode::InvalidRequest, request.method)
            }
            (methods::Shutdown::METHOD, _) => {
                self.phase = Phase::ShutDown;
                self.outbox.send(Response::new_ok(id, ()));
            }
            (methods::ExecuteCommand::METHOD, _) => match super::actions::edit_of_command(request.params) {
                Some(params) => {
                    self.outbox.ask::<methods::ApplyWorkspaceEdit>(params);
                    self.outbox.send(Response::new_ok(id, ()));
                }
                None => self.refuse(id, ErrorCode::InvalidParams, request.method),
            },
            _ => self.schedule(request),
        }
    }

    fn initialize(&mut self, params: InitializeParams) {
        (self.phase, self.client) = (Phase::Running, Client::new(&params));
        let folders = params.workspace_folders.iter().flatten().map(|folder| &folder.uri);
        #[expect(deprecated, reason = "editors without workspace folders still send only this")]
        let root = params.root_uri.as_ref().filter(|_| folders.clone().next().is_none());
        self.roots = folders.chain(root).filter_map(convert::path).collect();
        params.process_id.into_iter().for_each(|process| super::outlive_no_editor(process, self.events.clone()));
    }

    fn schedule(&mut self, request: Request) {
        let Some(pace) = requests::pace(&request.method) else {
            return self.refuse(request.id, ErrorCode::MethodNotFound, request.method);
        };
        let is_fresh = self.snapshot.generation == self.generation;
        let is_known = || requests::document(&request).is_none_or(|uri| self.snapshot.knows(&uri));
        match pace {
            Pace::Quick if is_fresh || (self.snapshot.took > MOMENT && is_known()) => self.answer(request),
            Pace::Quick => {
                let deadline = is_known().then(|| Instant::now() + MOMENT);
                self.waiting.push((request, deadline));
            }
            Pace::Slow if is_fresh => {
                let cancellation = self.running.entry(request.id.clone()).or_default().clone();
                self.jobs
                    .send(Job { request, snapshot: self.snapshot.clone(), client: self.client, cancellation })
                    .ok();
            }
            Pace::Slow => self.waiting.push((request, None)),
        }
    }

    fn answer(&self, request: Request) {
        let (snapshot, documents, cancellation) = (&*self.snapshot, &self.documents, &Cancellation::default());
        self.outbox
            .send(requests::answer(request, Context { snapshot, documents, client: &self.client, cancellation }));
    }

    fn answer_from_earlier_check(&mut self) {
        let due: Vec<_> = self.waiting.extract_if(.., |waiting| waiting.1.is_some()).collect();
        due.into_iter().for_each(|(request, _)| self.answer(request));
    }

    /// Ends the requests that are not answered yet.
    fn abandon(&mut self, code: ErrorCode, is_meant: impl Fn(&RequestId) -> bool) {
        let waiting = self.waiting.extract_if(.., |waiting| is_meant(&waiting.0.id)).map(|waiting| waiting.0.id);
        let running = self.running.extract_if(|id, _| is_meant(id)).inspect(|job| job.1.cancel()).map(|job| job.0);
        let ids: Vec<RequestId> = waiting.chain(running).collect();
        ids.into_iter().for_each(|id| self.refuse(id, code, format_args!("{code:?}")));
    }

    fn checked(&mut self, Outcome { snapshot, diagnostics }: Outcome) {
        self.snapshot = snapshot;
        if self.snapshot.generation != self.generation {
            return;
        }
        self.publisher.publish(diagnostics, &self.outbox);
        self.watcher.update(&self.snapshot, &self.roots, &self.client, &mut self.outbox);
        std::mem::take(&mut self.waiting).into_iter().for_each(|(request, _)| self.schedule(request));
        if self.client.refreshes_hints {
            self.outbox.ask::<methods::InlayHintRefreshRequest>(());
        }
        if self.client.refreshes_tokens {
            self.outbox.ask::<methods::SemanticTokensRefresh>(());
        }
    }

    /// Positions in earlier requests mean nothing in the new text.
    fn edit(&mut self, change: impl FnOnce(&mut Documents)) {
        self.answer_from_earlier_check();
        self.abandon(ErrorCode::ContentModified, |_| true);
        change(&mut self.documents);
        self.check_again();
    }

    fn changed_on_disk(&mut self) {
        self.disk_generation += 1;
        self.check_again();
    }

    fn check_again(&mut self) {
        self.generation += 1;
        std::mem::take(&mut self.checking).cancel();
        let order = Order {
            generation: self.generation,
            disk_generation: self.disk_generation,
            documents: self.documents.clone(),
            roots: self.roots.clone(),
            client: self.client,
            cancellation: self.checking.clone(),
        };
        self.orders.send(order).ok();
    }

    /// A malformed notification has no one to complain to, and is dropped.
    fn notified(&mut self, Notification { method, params }: Notification) -> serde_json::Result<()> {
        match method.as_str() {
            notifications::Initialized::METHOD => {
                self.watcher.update(&self.snapshot, &self.roots, &self.client, &mut self.outbox)
            }
            notifications::Cancel::METHOD => {
                let id = match serde_json::from_value::<CancelParams>(params)?.id {
                    NumberOrString::Number(number) => RequestId::from(number),
                    NumberOrString::String(text) => RequestId::from(text),
                };
                self.abandon(ErrorCode::RequestCanceled, |other| *other == id);
            }
            notifications::DidOpenTextDocument::METHOD => {
                self.documents.open(serde_json::from_value::<DidOpenTextDocumentParams>(params)?.text_document);
                self.check_again();
            }
            notifications::DidChangeTextDocument::METHOD => {
                let change: DidChangeTextDocumentParams = serde_json::from_value(params)?;
                self.publisher.forget(&change.text_document.uri);
                self.edit(|documents| documents.change(change));
            }
            notifications::DidSaveTextDocument::METHOD => {
                self.publisher.forget(&serde_json::from_value::<DidSaveTextDocumentParams>(params)?.text_document.uri);
                self.changed_on_disk();
            }
            notifications::DidCloseTextDocument::METHOD => {
                self.documents.close(&serde_json::from_value::<DidCloseTextDocumentParams>(params)?.text_document.uri);
                self.check_again();
            }
            notifications::DidChangeWatchedFiles::METHOD => self.changed_on_disk(),
            notifications::DidChangeWorkspaceFolders::METHOD => {
                let DidChangeWorkspaceFoldersParams { event } = serde_json::from_value(params)?;
                self.roots
                    .retain(|root| event.removed.iter().all(|gone| convert::path(&gone.uri).as_ref() != Some(root)));
                self.roots.extend(event.added.iter().filter_map(|folder| convert::path(&folder.uri)));
                self.changed_on_disk();
            }
            _ => {}
        }
        Ok(())
    }
}
