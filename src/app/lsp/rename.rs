//! Renames a sub, a variable or a macro everywhere, or nowhere.

use std::collections::BTreeSet;

use lsp_server::ErrorCode;
use lsp_types::*;

use super::navigate::Cursor;
use super::requests::Failure;
use super::snapshot::Context;
use crate::base::finding::{Field, Message, Phrase};
use crate::base::source::{Sources, Span};
use crate::check::{Analysis, Symbol, SymbolKind};
use crate::front::syntax::highlight::{Lexeme, lexemes};
use crate::front::syntax::is_name;
use crate::program::SubKind;

/// The name within a mention; `None` if a macro has made it.
fn typed_name(sources: &Sources, symbol: &Symbol, mention: Span) -> Option<Span> {
    let text = sources.text(mention);
    let skipped = u32::from(symbol.kind == SymbolKind::Macro && text.starts_with('$'));
    let start = mention.start + skipped;
    let word = text[skipped as usize..].split(|c: char| !c.is_ascii_alphanumeric() && c != '_').next()?;
    (word == symbol.name).then_some(Span { start, end: start + word.len() as u32, ..mention })
}

pub(super) fn prepare(context: Context, params: &TextDocumentPositionParams) -> Option<PrepareRenameResponse> {
    let cursor = Cursor::new(context, params)?;
    let (symbol, mention) = cursor.mention()?;
    cursor.view.range(typed_name(&cursor.view.analysis.sources, symbol, mention)?).map(PrepareRenameResponse::Range)
}

/// The places that spell the name and that are no mention of any symbol, as in a branch that `#ifdef` switches off.
fn strays(analysis: &Analysis, symbol: &Symbol) -> Vec<Span> {
    let namesakes = analysis.outline.symbols.iter().filter(|other| other.name == symbol.name);
    let known: BTreeSet<Span> = namesakes.flat_map(|other| other.uses.iter().chain([&other.span]).copied()).collect();
    let mut strays = Vec::new();
    for &id in &analysis.luna_files {
        let file = analysis.sources.file(id);
        for (range, lexeme) in lexemes(&file.text) {
            let (span, word) = (Span::new(id, range.start, range.end), &file.text[range]);
            let line = || file.line(file.line_of(span.start)).trim_start();
            let is_stray = match (symbol.kind, lexeme) {
                (SymbolKind::Macro, Lexeme::Macro) => word.strip_prefix('$') == Some(&symbol.name),
                (SymbolKind::Macro, Lexeme::Name) => {
                    word == symbol.name && (line().starts_with("#if") || line().starts_with("#undef"))
                }
                // A locator binds names of its own, and an import names C++.
                (_, Lexeme::Name) if word == symbol.name && !known.contains(&span) => {
                    symbol.scope.is_none_or(|scope| scope.contains(span))
                        && !line().contains("locator_")
                        && !line().starts_with("import")
                }
                _ => false,
            };
            strays.extend(is_stray.then_some(span));
        }
    }
    strays
}

pub(super) fn rename(context: Context, params: &RenameParams) -> Result<Option<WorkspaceEdit>, Failure> {
    let Some(cursor) = Cursor::new(context, &params.text_document_position) else { return Ok(None) };
    let Some((symbol, _)) = cursor.mention() else { return Ok(None) };
    let (view, analysis, new) = (&cursor.view, cursor.view.analysis, &params.new_name);
    let refusal = |phrase: Phrase, place: Span| {
        let message = Message::from(phrase).with(Field::Name, &symbol.name).with(Field::Other, new).about(place);
        (ErrorCode::RequestFailed, view.wording().say(&message, cursor.at))
    };
    let is_rival = |other: &&Symbol| {
        let overlap = |a: Span, b: Span| a.contains(b) || b.contains(a);
        let shares_scope = other.scope.zip(symbol.scope).map_or(other.kind == symbol.kind, |(a, b)| overlap(a, b));
        other.name == *new && shares_scope
    };
    if !is_name(new) {
        return Err(refusal(Phrase::RenameToNoName, symbol.span));
    }
    if let Some(rival) = analysis.outline.symbols.iter().find(is_rival) {
        return Err(refusal(Phrase::RenameTaken, rival.span));
    }
    if context
        .latest(&params.text_document_position.text_document.uri)
        .is_none_or(|(view, _)| view.analysis.is_incomplete)
    {
        return Err(refusal(Phrase::RenameInBrokenText, symbol.span));
    }
    let mut places = strays(analysis, symbol);
    // A macro is one name everywhere, so all its spellings are its own, and its uses inside macros are among them.
    let mentions = if symbol.kind == SymbolKind::Macro { &[][..] } else { &symbol.uses };
    if let Some(&stray) = places.first().filter(|_| symbol.kind != SymbolKind::Macro) {
        return Err(refusal(Phrase::RenameUnseen, stray));
    }
    places.extend(mentions.iter().chain([&symbol.span]));
    let typed = |&place: &Span| {
        typed_name(&analysis.sources, symbol, place).ok_or_else(|| refusal(Phrase::RenameUnseen, place))
    };
    let places: BTreeSet<Span> = places.iter().map(typed).collect::<Result<_, _>>()?;
    let edits: Vec<_> =
        places.into_iter().map(|place| as_alias(analysis, place, new).unwrap_or((place, new.clone()))).collect();
    match view.with_fixer(|fixer| fixer.is_neutral(&edits)) {
        true => Ok(Some(super::actions::edit(view, &edits))),
        false => Err(refusal(Phrase::RenameChangesMeaning, symbol.span)),
    }
}

/// An import without `as` keeps the name of its C++ function.
fn as_alias(analysis: &Analysis, place: Span, new: &str) -> Option<(Span, String)> {
    let mut subs = analysis.program.subs.iter();
    let import = subs.find(|sub| matches!(sub.kind, SubKind::Import { symbol_span, .. } if symbol_span == place))?;
    let end = import.span.start + analysis.sources.text(import.span).rfind(')')? as u32 + 1;
    Some((Span { start: end, end, ..place }, format!(" as {new}")))
}
