//! Messages over standard input and output.
//!
//! `lsp_server::Connection::stdio` stops at the first message that it cannot parse and trusts any `Content-Length`,
//! so the framing is read here.

use std::io::{self, BufRead, Read, Write};
use std::sync::mpsc::{self, Receiver};

use lsp_server::{ErrorCode, Message, RequestId};
use serde::{Deserialize, Serialize};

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

/// The channel closes at the end of input.
pub(super) fn listen() -> Receiver<Message> {
    let (sender, receiver) = mpsc::channel();
    std::thread::spawn(move || {
        let mut input = io::stdin().lock();
        while let Some(body) = next_body(&mut input) {
            match serde_json::from_slice(&body) {
                Ok(Message::Response(_)) if !is_answer(&body) => {
                    reject(&body, ErrorCode::InvalidRequest, "not a request".into())
                }
                Ok(message) => drop(sender.send(message)),
                Err(error) => reject(
                    &body,
                    if error.is_data() { ErrorCode::InvalidRequest } else { ErrorCode::ParseError },
                    error.to_string(),
                ),
            }
        }
    });
    receiver
}

/// Any object with an id parses as a response, even a request whose method is no string.
fn is_answer(body: &[u8]) -> bool {
    #[derive(Deserialize)]
    struct Shape {
        method: Option<serde::de::IgnoredAny>,
    }
    serde_json::from_slice(body).is_ok_and(|shape: Shape| shape.method.is_none())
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
    let text = serde_json::to_string(&rejection).unwrap_or_default();
    let mut out = io::stdout().lock();
    write!(out, "Content-Length: {}\r\n\r\n{text}", text.len()).and_then(|()| out.flush()).ok();
}

/// If the editor has gone, the end of input follows, so a failure needs no handling.
pub(super) fn send(message: impl Into<Message>) {
    message.into().write(&mut io::stdout().lock()).ok();
}
