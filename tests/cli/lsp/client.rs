//! A small editor that talks to the real server over its standard input and output.

use std::collections::HashMap;
use std::io::{BufReader, Write};
use std::process::{Child, ChildStdin, Command, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

use serde_json::{Value, json};

use crate::support::*;

pub struct Editor {
    pub folder: Folder,
    /// Every `publishDiagnostics` so far.
    pub published: Vec<Value>,
    server: Child,
    input: ChildStdin,
    output: Receiver<Value>,
    texts: HashMap<String, String>,
    next_number: u32,
}

/// Those of an editor that takes everything but late edits.
pub fn capable() -> Value {
    json!({"textDocument": {
        "hover": {"contentFormat": ["markdown"]},
        "documentSymbol": {"hierarchicalDocumentSymbolSupport": true},
        "publishDiagnostics": {"relatedInformation": true, "versionSupport": true, "tagSupport": {"valueSet": [1]}},
        "codeAction": {"codeActionLiteralSupport": {"codeActionKind": {"valueSet": ["quickfix"]}}},
        "rename": {"prepareSupport": true},
    }})
}

pub fn framed(body: &str) -> String {
    format!("Content-Length: {}\r\n\r\n{body}", body.len())
}

fn read_message(reader: &mut impl std::io::BufRead) -> Option<Value> {
    let mut header = String::new();
    (0..2).try_for_each(|_| reader.read_line(&mut header).ok().map(drop))?;
    let mut body = vec![0; header.strip_prefix("Content-Length: ")?.trim().parse().unwrap()];
    reader.read_exact(&mut body).ok()?;
    Some(serde_json::from_slice(&body).unwrap())
}

impl Editor {
    pub fn start(folder: Folder) -> Self {
        Editor::start_with(folder, &[], |_| json!({"capabilities": capable()}))
    }

    /// `params` makes those of `initialize`.
    pub fn start_with(folder: Folder, flags: &[&str], params: impl FnOnce(&Editor) -> Value) -> Self {
        let mut server =
            Command::new(BINARY).arg("lsp").args(flags).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let (input, mut reader) = (server.stdin.take().unwrap(), BufReader::new(server.stdout.take().unwrap()));
        let (sender, output) = mpsc::channel();
        std::thread::spawn(move || {
            std::iter::from_fn(|| read_message(&mut reader)).try_for_each(|message| sender.send(message))
        });
        let (published, texts) = Default::default();
        let mut editor = Editor { folder, published, server, input, output, texts, next_number: 0 };
        let mut params = params(&editor);
        params["locale"] = json!("en");
        let answer = editor.request("initialize", params);
        assert_eq!(answer["result"]["capabilities"]["positionEncoding"], "utf-16");
        editor.notify("initialized", json!({}));
        editor
    }

    pub fn uri(&self, name: &str) -> String {
        url::Url::from_file_path(self.folder.path(name)).unwrap().into()
    }

    pub fn write(&mut self, bytes: &str) {
        self.input.write_all(bytes.as_bytes()).unwrap();
    }

    pub fn notify(&mut self, method: &str, params: Value) {
        self.write(&framed(&json!({"jsonrpc": "2.0", "method": method, "params": params}).to_string()));
    }

    pub fn receive(&mut self, is_wanted: impl Fn(&Value) -> bool) -> Value {
        loop {
            // Only a backstop against a server that never answers.
            let message = self.output.recv_timeout(Duration::from_secs(120)).expect("a message from the server");
            if message["method"] == "textDocument/publishDiagnostics" {
                self.published.push(message["params"].clone());
            }
            if is_wanted(&message) {
                return message;
            }
        }
    }

    pub fn request(&mut self, method: &str, params: Value) -> Value {
        let id = self.send(method, params);
        self.receive(|message| message["id"] == id)
    }

    /// Gives its id.
    pub fn send(&mut self, method: &str, params: Value) -> u32 {
        self.next_number += 1;
        let id = self.next_number;
        self.write(&framed(&json!({"jsonrpc": "2.0", "id": id, "method": method, "params": params}).to_string()));
        id
    }

    /// The message that opens the document or changes it to `text`.
    pub fn typing(&mut self, name: &str, text: &str) -> String {
        self.next_number += 1;
        let language = if name.ends_with(".cpp") { "cpp" } else { "luna" };
        let document =
            json!({"uri": self.uri(name), "version": self.next_number, "languageId": language, "text": text});
        let method = if self.texts.insert(name.into(), text.into()).is_some() { "didChange" } else { "didOpen" };
        let params = json!({"textDocument": document, "contentChanges": [{"text": text}]});
        framed(&json!({"jsonrpc": "2.0", "method": format!("textDocument/{method}"), "params": params}).to_string())
    }

    pub fn set(&mut self, name: &str, text: &str) {
        let message = self.typing(name, text);
        self.write(&message);
    }

    /// Sets the text, and waits until it has been checked.
    pub fn settle(&mut self, name: &str, text: &str) {
        self.set(name, text);
        let (uri, version) = (self.uri(name), self.next_number);
        self.receive(|message| message["params"]["uri"] == uri && message["params"]["version"] == version);
    }

    /// Waits for the next diagnostics of a file.
    pub fn diagnostics(&mut self, name: &str) -> Vec<Value> {
        self.diagnostics_at(&self.uri(name))
    }

    pub fn diagnostics_at(&mut self, uri: &str) -> Vec<Value> {
        list(&self.receive(|message| message["params"]["uri"] == uri)["params"]["diagnostics"]).to_vec()
    }

    pub fn codes(&mut self, name: &str) -> Vec<Value> {
        self.diagnostics(name).iter().map(|diagnostic| diagnostic["code"].clone()).collect()
    }

    /// Asks at the start of the first `needle` in an open document.
    pub fn ask(&mut self, method: &str, name: &str, needle: &str) -> Value {
        self.request(&format!("textDocument/{method}"), self.at(name, needle))["result"].take()
    }

    pub fn at(&self, name: &str, needle: &str) -> Value {
        let before = &self.texts[name][..self.texts[name].find(needle).unwrap()];
        let column = before.rsplit('\n').next().unwrap().encode_utf16().count();
        let at = json!({"line": before.matches('\n').count(), "character": column});
        json!({
            "textDocument": {"uri": self.uri(name)}, "position": at, "range": {"start": at, "end": at},
            "context": {"includeDeclaration": true, "diagnostics": [], "triggerKind": 1, "isRetrigger": false},
        })
    }

    /// The text of an ASCII document after a quick fix.
    pub fn fixed(&self, name: &str, action: &Value) -> String {
        let mut text = self.texts[name].clone();
        let offset = |at: &Value| {
            let lines = text.split_inclusive('\n').take(at["line"].as_u64().unwrap() as usize);
            lines.map(str::len).sum::<usize>() + at["character"].as_u64().unwrap() as usize
        };
        let edits = list(&action["edit"]["changes"][self.uri(name)]).iter();
        let mut edits: Vec<_> = edits
            .map(|edit| (offset(&edit["range"]["start"])..offset(&edit["range"]["end"]), &edit["newText"]))
            .collect();
        edits.sort_by_key(|edit| std::cmp::Reverse(edit.0.start));
        edits.into_iter().for_each(|(range, new)| text.replace_range(range, new.as_str().unwrap()));
        text
    }

    pub fn exit_status(mut self) -> Option<i32> {
        self.server.wait().unwrap().code()
    }

    pub fn quit(mut self) {
        assert_eq!(self.request("shutdown", Value::Null).get("error"), None);
        self.notify("exit", Value::Null);
        assert_eq!(self.server.wait().unwrap().code(), Some(0));
    }
}
