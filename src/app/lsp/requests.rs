//! Which function answers which request, and the thread for the slow ones.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::mpsc::{Receiver, Sender};

use lsp_server::{ErrorCode, Request, Response};
use lsp_types::request::{self as methods, Request as _};
use lsp_types::{TextDocumentIdentifier, Uri};
use serde::Deserialize;

use super::capabilities::Client;
use super::snapshot::{Context, Snapshot};
use super::{Event, actions, completion, hints, navigate, rename, signature, tokens};
use crate::base::threads::Cancellation;

pub(super) type Failure = (ErrorCode, String);

pub(super) enum Pace {
    /// An earlier check will do for it.
    Quick,
    /// It needs the text as it is now, and may check more.
    Slow,
}

macro_rules! routes {
    ($($pace:ident $method:ident => $handler:expr,)*) => {
        pub(super) fn pace(method: &str) -> Option<Pace> {
            match method {
                $(methods::$method::METHOD => Some(Pace::$pace),)*
                _ => None,
            }
        }

        fn route(request: Request, context: Context) -> Result<Response, Failure> {
            match request.method.as_str() {
                $(methods::$method::METHOD => handle::<methods::$method>(request, context, $handler),)*
                _ => Err((ErrorCode::MethodNotFound, request.method)),
            }
        }
    };
}

routes! {
    Quick HoverRequest => |context, params| Ok(navigate::hover(context, &params.text_document_position_params)),
    Quick GotoDefinition => |context, params| Ok(navigate::definition(context, &params.text_document_position_params)),
    Quick References => |context, params| Ok(navigate::references(context, &params)),
    Quick DocumentSymbolRequest => |context, params| Ok(navigate::symbols(context, &params.text_document.uri)),
    Quick Completion => |context, params| Ok(completion::complete(context, &params.text_document_position)),
    Quick SignatureHelpRequest => |context, params| Ok(signature::help(context, &params.text_document_position_params)),
    Quick SemanticTokensFullRequest => |context, params| Ok(tokens::all(context, &params.text_document.uri)),
    Quick PrepareRenameRequest => |context, params| Ok(rename::prepare(context, &params)),
    Slow Rename => |context, params| rename::rename(context, &params),
    Slow CodeActionRequest => |context, params| Ok(actions::offer(context, &params)),
    Slow CodeActionResolveRequest => actions::resolve,
    Slow InlayHintRequest => |context, params| Ok(hints::within(context, &params)),
}

fn handle<R: methods::Request>(
    request: Request,
    context: Context,
    work: fn(Context, R::Params) -> Result<R::Result, Failure>,
) -> Result<Response, Failure> {
    let params =
        serde_json::from_value(request.params).map_err(|error| (ErrorCode::InvalidParams, error.to_string()))?;
    Ok(Response::new_ok(request.id, work(context, params)?))
}

pub(super) fn answer(request: Request, context: Context) -> Response {
    let id = request.id.clone();
    let answer = catch_unwind(AssertUnwindSafe(|| route(request, context)));
    let answer = answer.unwrap_or_else(|_| Err((ErrorCode::InternalError, String::new())));
    answer.unwrap_or_else(|(code, message)| Response::new_err(id, code as i32, message))
}

/// The one that it is about.
pub(super) fn document(request: &Request) -> Option<Uri> {
    Some(TextDocumentIdentifier::deserialize(request.params.get("textDocument")?).ok()?.uri)
}

pub(super) struct Job {
    pub request: Request,
    pub snapshot: Arc<Snapshot>,
    pub client: Client,
    pub cancellation: Cancellation,
}

/// Whoever cancels a job answers it.
pub(super) fn work(jobs: &Receiver<Job>, events: &Sender<Event>) {
    for Job { request, snapshot, client, cancellation } in jobs.iter().filter(|job| !job.cancellation.is_cancelled()) {
        let context = Context {
            snapshot: &snapshot,
            documents: &snapshot.documents,
            client: &client,
            cancellation: &cancellation,
        };
        events.send(Event::Answered(answer(request, context))).ok();
    }
}
