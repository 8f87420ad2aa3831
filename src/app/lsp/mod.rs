//! `luna-check lsp`: editor messages in, calls of the library out. No analysis here.
//!
//! One thread does all the work. It checks only when no message is waiting, so a burst of edits is checked once,
//! and it publishes only if none has arrived meanwhile, so no result is stale.

mod actions;
mod convert;
mod diagnostics;
mod navigate;
mod transport;
mod workspace;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::Duration;

use lsp_server::{ErrorCode, Message, Notification, Request, Response};
use lsp_types::notification::{self as notifications, Notification as _};
use lsp_types::request::{self as requests, Request as _};
use lsp_types::*;

use diagnostics::Publisher;
use transport::send;
use workspace::Workspace;

use crate::app::settings::{FILE_NAME, Settings};
use crate::report::Language;

/// A pause this long ends a burst of edits.
const QUIET: Duration = Duration::from_millis(5);

#[derive(PartialEq)]
enum Phase {
    Starting,
    Running,
    ShutDown,
}

struct Server {
    phase: Phase,
    workspace: Workspace,
    publisher: Publisher,
    can_watch_files: bool,
}

type Failure = (ErrorCode, String);

/// Serves until `exit` or the end of input; true if `shutdown` came first.
pub fn serve(flags: &Settings) -> bool {
    let inbox = transport::listen();
    let mut server = Server {
        phase: Phase::Starting,
        workspace: Workspace::new(flags),
        publisher: Publisher::default(),
        can_watch_files: false,
    };
    while let Some(message) = server.next_message(&inbox) {
        match message {
            Message::Notification(notification) if notification.method == notifications::Exit::METHOD => break,
            Message::Notification(notification) if server.phase == Phase::Running => {
                drop(server.notified(notification))
            }
            Message::Request(request) => {
                let id = request.id.clone();
                let answer = catch_unwind(AssertUnwindSafe(|| server.answer(request)));
                send(match answer.unwrap_or_else(|_| Err((ErrorCode::InternalError, String::new()))) {
                    Ok(response) => response,
                    Err((code, message)) => Response::new_err(id, code as i32, message),
                });
            }
            _ => {}
        }
    }
    server.phase == Phase::ShutDown
}

impl Server {
    /// Uses the pauses between messages to check and to publish.
    fn next_message(&mut self, inbox: &Receiver<Message>) -> Option<Message> {
        if self.workspace.has_news {
            match inbox.recv_timeout(QUIET) {
                Err(RecvTimeoutError::Timeout) => self.workspace.refresh(),
                received => return received.ok(),
            }
            if let Ok(message) = inbox.try_recv() {
                return Some(message);
            }
            self.publisher.publish(&self.workspace);
            self.workspace.has_news = false;
        }
        inbox.recv().ok()
    }

    fn answer(&mut self, request: Request) -> Result<Response, Failure> {
        match (request.method.as_str(), &self.phase) {
            (requests::Initialize::METHOD, Phase::Starting) => {
                handle::<requests::Initialize>(request, |params| self.initialize(params))
            }
            (_, Phase::Starting) => Err((ErrorCode::ServerNotInitialized, request.method)),
            (requests::Initialize::METHOD, _) | (_, Phase::ShutDown) => {
                Err((ErrorCode::InvalidRequest, request.method))
            }
            (requests::Shutdown::METHOD, _) => {
                self.phase = Phase::ShutDown;
                Ok(Response::new_ok(request.id, ()))
            }
            (requests::HoverRequest::METHOD, _) => handle::<requests::HoverRequest>(request, |params| {
                navigate::hover(self.fresh(), &params.text_document_position_params)
            }),
            (requests::GotoDefinition::METHOD, _) => handle::<requests::GotoDefinition>(request, |params| {
                navigate::definition(self.fresh(), &params.text_document_position_params)
            }),
            (requests::References::METHOD, _) => {
                handle::<requests::References>(request, |params| navigate::references(self.fresh(), &params))
            }
            (requests::DocumentSymbolRequest::METHOD, _) => {
                handle::<requests::DocumentSymbolRequest>(request, |params| {
                    navigate::symbols(self.fresh(), &params.text_document.uri)
                })
            }
            (requests::CodeActionRequest::METHOD, _) => {
                handle::<requests::CodeActionRequest>(request, |params| actions::offer(self.fresh(), &params))
            }
            _ => Err((ErrorCode::MethodNotFound, request.method)),
        }
    }

    fn fresh(&mut self) -> &Workspace {
        self.workspace.refresh();
        &self.workspace
    }

    fn initialize(&mut self, params: InitializeParams) -> InitializeResult {
        self.phase = Phase::Running;
        self.workspace.language =
            params.locale.map_or_else(Language::from_locale, |locale| Language::from_tag(&locale));
        self.workspace.roots =
            params.workspace_folders.iter().flatten().filter_map(|folder| convert::path(&folder.uri)).collect();
        let watching = params.capabilities.workspace.and_then(|workspace| workspace.did_change_watched_files);
        self.can_watch_files = watching.and_then(|watching| watching.dynamic_registration) == Some(true);
        let sync = TextDocumentSyncOptions {
            open_close: Some(true),
            change: Some(TextDocumentSyncKind::FULL),
            save: Some(true.into()),
            ..Default::default()
        };
        let capabilities = ServerCapabilities {
            position_encoding: Some(PositionEncodingKind::UTF16),
            text_document_sync: Some(sync.into()),
            hover_provider: Some(true.into()),
            definition_provider: Some(OneOf::Left(true)),
            references_provider: Some(OneOf::Left(true)),
            document_symbol_provider: Some(OneOf::Left(true)),
            code_action_provider: Some(
                CodeActionOptions { code_action_kinds: Some(vec![CodeActionKind::QUICKFIX]), ..Default::default() }
                    .into(),
            ),
            ..Default::default()
        };
        InitializeResult {
            capabilities,
            server_info: Some(ServerInfo {
                name: env!("CARGO_PKG_NAME").into(),
                version: Some(env!("CARGO_PKG_VERSION").into()),
            }),
        }
    }

    /// A malformed notification has no one to complain to, and is dropped.
    fn notified(&mut self, Notification { method, params }: Notification) -> serde_json::Result<()> {
        match method.as_str() {
            notifications::Initialized::METHOD if self.can_watch_files => watch_files()?,
            notifications::DidOpenTextDocument::METHOD => {
                let DidOpenTextDocumentParams { text_document: document } = serde_json::from_value(params)?;
                self.workspace.open(document.uri, document.version, document.text);
            }
            notifications::DidChangeTextDocument::METHOD => {
                let DidChangeTextDocumentParams { text_document: document, content_changes } =
                    serde_json::from_value(params)?;
                self.workspace.change(&document.uri, document.version, content_changes);
            }
            notifications::DidSaveTextDocument::METHOD => {
                let saved: DidSaveTextDocumentParams = serde_json::from_value(params)?;
                self.workspace.changed_on_disk();
                self.publisher.forget(&saved.text_document.uri);
            }
            notifications::DidCloseTextDocument::METHOD => {
                self.workspace.close(&serde_json::from_value::<DidCloseTextDocumentParams>(params)?.text_document.uri)
            }
            notifications::DidChangeWatchedFiles::METHOD => self.workspace.changed_on_disk(),
            _ => {}
        }
        Ok(())
    }
}

fn handle<R: requests::Request>(
    request: Request,
    work: impl FnOnce(R::Params) -> R::Result,
) -> Result<Response, Failure> {
    let params =
        serde_json::from_value(request.params).map_err(|error| (ErrorCode::InvalidParams, error.to_string()))?;
    Ok(Response::new_ok(request.id, work(params)))
}

/// Asks the editor to tell us about files that are not open in it.
fn watch_files() -> serde_json::Result<()> {
    let patterns = ["**/*.{fa,inc,cpp,h,hpp}".to_owned(), format!("**/{}", FILE_NAME)];
    let watchers = patterns.map(|pattern| FileSystemWatcher { glob_pattern: pattern.into(), kind: None }).into();
    let registration = Registration {
        id: "files".into(),
        method: notifications::DidChangeWatchedFiles::METHOD.into(),
        register_options: Some(serde_json::to_value(DidChangeWatchedFilesRegistrationOptions { watchers })?),
    };
    send(Request::new(
        "watch".to_owned().into(),
        requests::RegisterCapability::METHOD.into(),
        RegistrationParams { registrations: vec![registration] },
    ));
    Ok(())
}
