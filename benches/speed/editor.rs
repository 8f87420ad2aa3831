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
    let mut command = Command::new(super::BINARY);
    let mut server = command.arg("lsp").stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().expect("the binary runs");
    let (mut input, output) = server.stdin.take().zip(server.stdout.take()).expect("both are piped");
    let mut output = BufReader::new(output);
    // Each of these messages gets exactly one in return.
    let mut exchange = move |message: Message| {
        message.write(&mut input).expect("the server listens");
        Message::read(&mut output).ok().flatten().expect("the server answers");
    };
    let text = std::fs::read_to_string(path).expect("a readable program");
    let url = path.canonicalize().ok().and_then(|path| url::Url::from_file_path(path).ok());
    let uri: Uri = url.and_then(|url| url.as_str().parse().ok()).expect("a plain path");
    exchange(Request::new(0.into(), Initialize::METHOD.into(), InitializeParams::default()).into());
    let text_document = TextDocumentItem::new(uri.clone(), "luna".into(), 0, text.clone());
    exchange(Notification::new(DidOpenTextDocument::METHOD.into(), DidOpenTextDocumentParams { text_document }).into());
    let mut version = 0;
    let (time, ()) = super::median(move || {
        version += 1;
        let change =
            TextDocumentContentChangeEvent { range: None, range_length: None, text: format!("// {version}\n{text}") };
        let text_document = VersionedTextDocumentIdentifier::new(uri.clone(), version);
        let params = DidChangeTextDocumentParams { text_document, content_changes: vec![change] };
        exchange(Notification::new(DidChangeTextDocument::METHOD.into(), params).into());
    });
    server.wait().expect("the server ends with its input");
    time
}
