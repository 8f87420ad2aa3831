//! The parameters of the call that is being typed.

use lsp_types::*;

use super::navigate::Cursor;
use super::snapshot::Context;
use crate::check::{Symbol, SymbolKind};
use crate::front::syntax::highlight::without_remarks;

pub(super) fn help(context: Context, params: &TextDocumentPositionParams) -> Option<SignatureHelp> {
    let cursor = Cursor::new(context, params)?;
    let code = without_remarks(&cursor.text[..cursor.offset]);
    let (mut depth, mut commas) = (0, 0);
    for (at, &byte) in code.iter().enumerate().rev().take_while(|(_, byte)| !b";{}".contains(byte)) {
        match (byte, depth) {
            (b')' | b']', _) => depth += 1,
            (b',', 0) => commas += 1,
            (b'(' | b'[', 0) => match callee(&cursor, &code[..at]).filter(|_| byte == b'(') {
                Some(symbol) => return Some(signature(context, symbol, commas)),
                None => commas = 0,
            },
            (b'(' | b'[', _) => depth -= 1,
            _ => {}
        }
    }
    None
}

/// The sub or macro whose name ends this code.
fn callee<'a>(cursor: &Cursor<'a>, code: &[u8]) -> Option<&'a Symbol> {
    let code = code.trim_ascii_end();
    let name = code.rsplit(|byte| !byte.is_ascii_alphanumeric() && *byte != b'_').next()?;
    let kind = if code[..code.len() - name.len()].ends_with(b"$") { SymbolKind::Macro } else { SymbolKind::Sub };
    cursor.view.analysis.outline.symbols.iter().find(|symbol| symbol.kind == kind && symbol.name.as_bytes() == name)
}

fn signature(context: Context, symbol: &Symbol, position: u32) -> SignatureHelp {
    let mut start = symbol.name.len() as u32 + 1;
    let parameters = symbol.params.iter().map(|param| {
        let ends = [start, start + param.len() as u32];
        start = ends[1] + ", ".len() as u32;
        let label = if context.client.takes_label_offsets {
            ParameterLabel::LabelOffsets(ends)
        } else {
            ParameterLabel::Simple(param.clone())
        };
        ParameterInformation { label, documentation: None }
    });
    let signature = SignatureInformation {
        label: format!("{}({})", symbol.name, symbol.params.join(", ")),
        documentation: None,
        parameters: Some(parameters.collect()),
        active_parameter: None,
    };
    SignatureHelp { signatures: vec![signature], active_signature: Some(0), active_parameter: Some(position) }
}
