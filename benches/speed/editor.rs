//! The time from sending an edit to the language server until its diagnostics arrive.

use std::io::BufReader;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;

use lsp_server::{Message, Notification, Request};
use lsp_types::notification::{DidChangeTextDocument, DidOpenTextDocument, Notification as _};
use lsp_types::request::{Initialize, Request as _};
use lsp_types::*;

pub fn latency(path: &Path) -> Duration {
    let mut command = Command::new(super::measure::BINARY);
    let mut server = command.arg("lsp").stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().expect("the binary runs");
    let (mut input, output) = server.stdin.take().zip(server.stdout.take()).expect("both are piped");
    let mut output = BufReader::new(output);
    let text = std::fs::read_to_string(path).expect("a readable program");
    let url = path.canonicalize().ok().and_then(|path| url::Url::from_file_path(path).ok());
    let uri: Uri = url.and_then(|url| url.as_str().parse().ok()).expect("a plain path");
    let own = uri.to_string();
    let mut exchange = move |message: Message| {
        message.write(&mut input).expect("the server listens");
        let is_answer =
            |message: &Message| !matches!(message, Message::Notification(other) if other.params["uri"] != own);
        std::iter::from_fn(|| Message::read(&mut output).ok().flatten()).find(is_answer).expect("the server answers");
    };
    exchange(Request::new(0.into(), Initialize::METHOD.into(), InitializeParams::default()).into());
    let text_document = TextDocumentItem::new(uri.clone(), "luna".into(), 0, text.clone());
    exchange(Notification::new(DidOpenTextDocument::METHOD.into(), DidOpenTextDocumentParams { text_document }).into());
    let mut version = 0;
    let times = super::measure::medians(1, move |_| {
        version += 1;
        let change = TextDocumentContentChangeEvent {
            range: None,
            range_length: None,
            text: text.replacen("sub main", &format!("/* {version} */{} sub main", " ".repeat(version as usize)), 1),
        };
        let text_document = VersionedTextDocumentIdentifier::new(uri.clone(), version);
        let params = DidChangeTextDocumentParams { text_document, content_changes: vec![change] };
        exchange(Notification::new(DidChangeTextDocument::METHOD.into(), params).into());
    });
    server.wait().expect("the server ends with its input");
    times[0]
}
