//! Completion. What may stand at the cursor is told from the text as it is typed, which seldom parses.

use lsp_types::*;

use super::navigate::Cursor;
use super::snapshot::Context;
use crate::base::finding::Code;
use crate::check::{Symbol, SymbolKind};
use crate::front::syntax::highlight::{KEYWORDS, Lexeme, TYPES, lexemes, without_remarks};

const RULES: [&str; 12] = [
    "afterpush",
    "delete",
    "drop",
    "locator_cyclic",
    "locator_replicating",
    "nfparam",
    "req_count",
    "req_unlimited",
    "request",
    "request_preliminary",
    "stealable",
    "wait",
];

fn item(label: &str, kind: CompletionItemKind, detail: Option<String>) -> CompletionItem {
    CompletionItem { label: label.into(), kind: Some(kind), detail, ..Default::default() }
}

fn words(words: &[&str]) -> Vec<CompletionItem> {
    words.iter().map(|word| item(word, CompletionItemKind::KEYWORD, None)).collect()
}

fn named<'a>(symbols: impl IntoIterator<Item = &'a Symbol>) -> Vec<CompletionItem> {
    let mut seen = std::collections::HashSet::new();
    let symbols = symbols.into_iter().filter(|symbol| seen.insert(&symbol.name));
    let kind = |symbol: &Symbol| match symbol.kind {
        SymbolKind::Sub => CompletionItemKind::FUNCTION,
        SymbolKind::Macro => CompletionItemKind::CONSTANT,
        SymbolKind::Df | SymbolKind::Scalar => CompletionItemKind::VARIABLE,
    };
    symbols.map(|symbol| item(&symbol.name, kind(symbol), Some(symbol.signature.clone()))).collect()
}

pub(super) fn complete(context: Context, params: &TextDocumentPositionParams) -> Option<CompletionResponse> {
    let cursor = Cursor::new(context, params)?;
    let before = cursor.text[..cursor.offset].trim_end_matches(|c: char| c.is_ascii_alphanumeric() || c == '_');
    let all =
        |kind: SymbolKind| named(cursor.view.analysis.outline.symbols.iter().filter(move |symbol| symbol.kind == kind));
    let variables = || named(cursor.view.variables_at(cursor.at));
    let remark = lexemes(before).last().filter(|(range, lexeme)| {
        let text = &before[range.clone()];
        let is_closed = (text.starts_with("/*") && text.ends_with("*/"))
            || (text.len() > 1 && text.ends_with('"') && text.starts_with('"'));
        range.end == before.len() && !is_closed && matches!(lexeme, Lexeme::Comment | Lexeme::String)
    });
    let items = if let Some((range, _)) = remark {
        match before[range].split_once("luna-check:")?.1.split_whitespace().next() {
            None => words(&["assume", "expect", "ignore"]),
            Some("assume") => variables(),
            Some(_) => {
                let catalog = &cursor.view.checked.catalog;
                Code::all()
                    .map(|code| item(&code.to_string(), CompletionItemKind::VALUE, Some(catalog.short(code))))
                    .collect()
            }
        }
    } else if before.ends_with('$') {
        all(SymbolKind::Macro)
    } else {
        let code = without_remarks(before);
        let brace = code.iter().rposition(|byte| b"{}".contains(byte)).filter(|&at| code[at] == b'{');
        let is_in_rules = brace.is_some_and(|at| code[..at].trim_ascii_end().ends_with(b"@"));
        let statement = code.rsplit(|byte| b";{}".contains(byte)).next().unwrap_or_default().trim_ascii();
        let count = |signs: &[u8]| statement.iter().filter(|byte| signs.contains(byte)).count();
        match (is_in_rules, statement) {
            (true, []) => words(&RULES),
            (false, []) => [all(SymbolKind::Sub), words(&KEYWORDS)].concat(),
            _ if (statement.starts_with(b"sub ") || statement.starts_with(b"import ")) && count(b")") == 0 => {
                words(&TYPES)
            }
            _ if is_in_rules || count(b"([") > count(b")]") => variables(),
            // The header of a loop may go on, or its body may start.
            _ => [variables(), all(SymbolKind::Sub), words(&KEYWORDS)].concat(),
        }
    };
    Some(items.into())
}
