//! Hover, go to definition, references and document symbols.

use lsp_types::*;

use super::convert;
use super::snapshot::{Context, View};
use crate::base::finding::{Field, Message, Phrase, Verdict};
use crate::base::source::Span;
use crate::base::threads::on_large_stack;
use crate::check::{self, Symbol};
use crate::front::syntax::highlight::{Lexeme, lexemes};
use crate::report::Status;

pub(super) struct Cursor<'a> {
    pub view: View<'a>,
    /// In the text that was checked.
    pub at: Span,
    /// It is not in text that was typed since.
    is_exact: bool,
    /// The text as it is now, and the offset in it.
    pub text: &'a str,
    pub offset: usize,
}

impl<'a> Cursor<'a> {
    pub fn new(context: Context<'a>, params: &TextDocumentPositionParams) -> Option<Self> {
        let uri = &params.text_document.uri;
        let ((view, file), document) = (context.outlined(uri)?, context.luna_document(uri)?);
        let offset = convert::offset(&document.file, params.position);
        let (at, is_exact) = view.as_checked(file, offset);
        Some(Cursor { view, at, is_exact, text: &document.file.text, offset: offset as usize })
    }

    /// The one with the narrowest mention here: a name in a macro's argument, else the macro before what it expands to.
    pub fn mention(&self) -> Option<(&'a Symbol, Span)> {
        let symbols = self.view.analysis.outline.symbols.iter().filter(|_| self.is_exact);
        let mentions =
            symbols.flat_map(|symbol| symbol.uses.iter().chain([&symbol.span]).map(move |&span| (symbol, span)));
        mentions.filter(|(_, span)| span.contains(self.at)).min_by_key(|(_, span)| span.end - span.start)
    }

    /// A name on a line that is new or does not parse is looked up by its spelling.
    fn symbol(&self) -> Option<&'a Symbol> {
        let by_spelling = || {
            let (range, lexeme) = lexemes(self.text).find(|(range, _)| range.end >= self.offset)?;
            let name =
                Some(&self.text[range.clone()]).filter(|_| lexeme == Lexeme::Name && range.start <= self.offset)?;
            let subs = self.view.analysis.outline.symbols.iter().filter(|it| it.kind == check::SymbolKind::Sub);
            self.view.variables_at(self.at).into_iter().chain(subs).find(|symbol| symbol.name == name)
        };
        self.mention().map(|mention| mention.0).or_else(by_spelling)
    }
}

/// Users' text inside a fence that it cannot close.
fn fenced(text: &str) -> String {
    let fence = "`".repeat(3.max(text.split(|c| c != '`').map(str::len).max().unwrap_or(0) + 1));
    format!("{fence}luna\n{text}\n{fence}")
}

pub(super) fn hover(context: Context, params: &TextDocumentPositionParams) -> Option<Hover> {
    let cursor = Cursor::new(context, params)?;
    let mention = cursor.mention().map(|mention| mention.1);
    let expansions =
        cursor.view.analysis.outline.expansions.iter().filter(|(span, _)| cursor.is_exact && span.contains(cursor.at));
    let (span, code, remarks) = match expansions.min_by_key(|(span, _)| span.end - span.start) {
        Some((span, text)) if mention.is_none_or(|mention| mention.contains(*span)) => (Some(*span), text, Vec::new()),
        _ => cursor.symbol().map(|symbol| (mention, &symbol.signature, accesses(&cursor, symbol)))?,
    };
    let (kind, code) = if context.client.shows_markdown {
        (MarkupKind::Markdown, fenced(code))
    } else {
        (MarkupKind::PlainText, code.clone())
    };
    let value = [code].into_iter().chain(remarks).chain(checks_here(&cursor)).collect::<Vec<_>>().join("\n");
    let contents = HoverContents::Markup(MarkupContent { kind, value });
    Some(Hover { contents, range: span.and_then(|span| cursor.view.range(span)) })
}

/// What `luna-check why` says of the narrowest checked text under the cursor.
fn checks_here(cursor: &Cursor) -> Vec<String> {
    let (analysis, wording) = (cursor.view.analysis, cursor.view.wording());
    let around =
        analysis.checks.iter().map(|check| check.span).filter(|span| cursor.is_exact && span.contains(cursor.at));
    let Some(narrowest) = around.min_by_key(|span| span.end - span.start) else { return Vec::new() };
    let explanations = on_large_stack(|| analysis.explain(|span| span == narrowest)).unwrap_or_default();
    [String::new()].into_iter().chain(crate::report::why(&wording, analysis, &explanations)).collect()
}

fn accesses(cursor: &Cursor, symbol: &Symbol) -> Vec<String> {
    let wording = cursor.view.wording();
    let lines = symbol.accesses.iter().map(|access| {
        let reason = match access.verdict {
            Verdict::Undecided(reason) => wording.catalog.term("reason", reason),
            _ => String::new(),
        };
        let message =
            Message::from(if access.is_write { Phrase::HoverWritten } else { Phrase::HoverRead }).about(access.span);
        let message = message
            .with(Field::Written, crate::report::element_set(&cursor.view.analysis.program, &access.elements))
            .with(Field::Found, wording.catalog.term("status", Status::from(access.verdict)));
        format!("- {}", wording.say(&message.with(Field::Other, reason), cursor.at))
    });
    lines.collect()
}

pub(super) fn definition(context: Context, params: &TextDocumentPositionParams) -> Option<GotoDefinitionResponse> {
    let cursor = Cursor::new(context, params)?;
    let link = cursor.view.analysis.outline.links.iter().find(|(from, _)| cursor.is_exact && from.contains(cursor.at));
    cursor.view.location(link.map(|link| link.1).or_else(|| Some(cursor.symbol()?.span))?).map(Into::into)
}

pub(super) fn references(context: Context, params: &ReferenceParams) -> Option<Vec<Location>> {
    let cursor = Cursor::new(context, &params.text_document_position)?;
    let symbol = cursor.symbol()?;
    let spans = params.context.include_declaration.then_some(&symbol.span).into_iter().chain(&symbol.uses);
    Some(spans.filter_map(|&span| cursor.view.location(span)).collect())
}

#[expect(deprecated, reason = "the structs have no default, so the field must be named")]
pub(super) fn symbols(context: Context, uri: &Uri) -> Option<DocumentSymbolResponse> {
    let (view, file) = context.outlined(uri)?;
    let mut top: std::collections::BTreeMap<usize, DocumentSymbol> = Default::default();
    for (position, symbol) in
        view.analysis.outline.symbols.iter().enumerate().filter(|(_, symbol)| symbol.span.file == file)
    {
        let kind = match symbol.kind {
            check::SymbolKind::Sub => SymbolKind::FUNCTION,
            check::SymbolKind::Macro => SymbolKind::CONSTANT,
            check::SymbolKind::Df => SymbolKind::VARIABLE,
            check::SymbolKind::Scalar => continue,
        };
        let Some(selection_range) = view.range(symbol.span) else { continue };
        let extent = Some(symbol.extent).filter(|extent| extent.contains(symbol.span));
        let entry = DocumentSymbol {
            name: symbol.name.clone(),
            detail: Some(symbol.signature.clone()),
            kind,
            tags: None,
            deprecated: None,
            range: extent.and_then(|extent| view.range(extent)).unwrap_or(selection_range),
            selection_range,
            children: None,
        };
        match symbol.parent.and_then(|parent| top.get_mut(&parent)) {
            Some(parent) => parent.children.get_or_insert_default().push(entry),
            None => drop(top.insert(position, entry)),
        }
    }
    let mut top: Vec<DocumentSymbol> = top.into_values().collect();
    top.sort_by_key(|symbol| symbol.range.start);
    if context.client.nests_symbols {
        return Some(DocumentSymbolResponse::Nested(top));
    }
    let flat = |symbol: &DocumentSymbol, container: Option<&DocumentSymbol>| SymbolInformation {
        name: symbol.name.clone(),
        kind: symbol.kind,
        tags: None,
        deprecated: None,
        location: Location::new(uri.clone(), symbol.range),
        container_name: container.map(|container| container.name.clone()),
    };
    let with_children = |outer| {
        [flat(outer, None)]
            .into_iter()
            .chain(outer.children.iter().flatten().map(move |inner| flat(inner, Some(outer))))
    };
    Some(DocumentSymbolResponse::Flat(top.iter().flat_map(with_children).collect()))
}
