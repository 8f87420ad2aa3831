//! Messages over standard input and output.
//!
//! `lsp_server::Connection::stdio` stops at the first message that it cannot parse and trusts any `Content-Length`,
//! so the framing is read here.

use std::collections::HashMap;
use std::io::{self, BufRead, Read, Write};
use std::sync::mpsc::Sender;

use lsp_server::{ErrorCode, Message, Notification, Request, RequestId};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{Event, convert};

const LARGEST_MESSAGE: u64 = 64 << 20;

#[derive(Deserialize)]
struct Addressed {
    id: RequestId,
}

/// Unlike `lsp_server::Response`, it may have no id.
#[derive(Serialize)]
struct Rejection {
    jsonrpc: &'static str,
    id: Option<RequestId>,
    error: lsp_server::ResponseError,
}

pub(super) fn listen(events: Sender<Event>) -> io::Result<()> {
    let reader = std::thread::Builder::new().spawn(move || {
        let mut input = io::stdin().lock();
        while let Some(body) = next_body(&mut input) {
            match serde_json::from_slice(&body) {
                Ok(Message::Response(_)) if !is_answer(&body) => {
                    reject(&body, ErrorCode::InvalidRequest, "not a request".into())
                }
                Ok(message) => drop(events.send(Event::Received(message))),
                Err(error) => reject(
                    &body,
                    if error.is_data() { ErrorCode::InvalidRequest } else { ErrorCode::ParseError },
                    error.to_string(),
                ),
            }
        }
        events.send(Event::EditorGone).ok();
    });
    reader.map(drop)
}

/// Any object with an id parses as a response, even a request whose method is no string.
fn is_answer(body: &[u8]) -> bool {
    #[derive(Deserialize)]
    struct Envelope {
        method: Option<serde::de::IgnoredAny>,
    }
    serde_json::from_slice(body).is_ok_and(|shape: Envelope| shape.method.is_none())
}

/// Passes over anything before a `Content-Length` header, so that it finds its way back after junk.
fn next_body(input: &mut impl BufRead) -> Option<Vec<u8>> {
    let mut length = None;
    loop {
        let mut line = Vec::new();
        input.by_ref().take(LARGEST_MESSAGE).read_until(b'\n', &mut line).ok().filter(|&count| count > 0)?;
        let line = String::from_utf8_lossy(&line).to_ascii_lowercase();
        if let Some((_, value)) = line.rsplit_once("content-length:") {
            length = value.trim().parse::<u64>().ok().filter(|&length| length <= LARGEST_MESSAGE);
        } else if let Some(length) = length.filter(|_| line.trim().is_empty()) {
            let mut body = Vec::new();
            return input.take(length).read_to_end(&mut body).ok().map(|_| body);
        }
    }
}

fn reject(body: &[u8], code: ErrorCode, message: String) {
    let id = serde_json::from_slice(body).ok().map(|addressed: Addressed| addressed.id);
    let rejection =
        Rejection { jsonrpc: "2.0", id, error: lsp_server::ResponseError { code: code as i32, message, data: None } };
    write(&rejection);
}

/// If the editor has gone, the end of input follows, so a failure needs no handling.
fn write(message: &impl Serialize) {
    let text = serde_json::to_string(message).unwrap_or_default();
    let mut out = io::stdout().lock();
    write!(out, "Content-Length: {}\r\n\r\n{text}", text.len()).and_then(|()| out.flush()).ok();
}

/// Some editors leave blanks and brackets raw in a URI, and know a document only by that spelling.
#[derive(Default)]
pub(super) struct Outbox {
    /// From the strict spelling to the editor's.
    spellings: HashMap<String, String>,
    requests: u32,
}

impl Outbox {
    pub fn with_strict_uris(&mut self, mut message: Message) -> Message {
        if let Message::Request(Request { params, .. }) | Message::Notification(Notification { params, .. }) =
            &mut message
        {
            respell(params, &mut |raw| {
                let strict = convert::strict(raw);
                self.spellings.extend((strict != raw).then(|| (strict.clone(), raw.into())));
                strict
            });
        }
        message
    }

    pub fn send(&self, message: impl Into<Message>) {
        let Ok(mut body) = serde_json::to_value(message.into()) else { return };
        body["jsonrpc"] = "2.0".into();
        if !self.spellings.is_empty() {
            respell(&mut body, &mut |strict| self.spellings.get(strict).map_or(strict, String::as_str).into());
        }
        write(&body);
    }

    /// Its answer is of no use to us.
    pub fn ask<R: lsp_types::request::Request>(&mut self, params: R::Params) {
        self.requests += 1;
        self.send(Request::new(format!("luna-check-{}", self.requests).into(), R::METHOD.into(), params));
    }
}

fn respell(value: &mut Value, spelling: &mut dyn FnMut(&str) -> String) {
    let Value::Object(fields) = value else {
        return value.as_array_mut().into_iter().flatten().for_each(|item| respell(item, spelling));
    };
    for field in fields {
        match (field.0.as_str(), field.1) {
            ("uri" | "rootUri", Value::String(uri)) => *uri = spelling(uri),
            ("changes", Value::Object(edits)) => {
                *edits = std::mem::take(edits).into_iter().map(|(uri, list)| (spelling(&uri), list)).collect();
            }
            (_, inner) => respell(inner, spelling),
        }
    }
}
