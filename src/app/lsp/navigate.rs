//! Hover, go to definition, references and document symbols.

use lsp_types::*;

use super::convert;
use super::workspace::Workspace;
use crate::base::finding::{Field, Message, Phrase, Verdict};
use crate::base::source::Span;
use crate::check::{self, Analysis, Symbol};
use crate::report::{Catalog, Status, Wording};

struct Cursor<'a> {
    analysis: &'a Analysis,
    catalog: &'a Catalog,
    at: Span,
}

impl<'a> Cursor<'a> {
    fn new(workspace: &'a Workspace, params: &TextDocumentPositionParams) -> Option<Self> {
        let (_, checked, analysis, file) = workspace.find(&params.text_document.uri)?;
        let offset = convert::offset(analysis.sources.file(file), params.position) as usize;
        Some(Cursor { analysis, catalog: &checked.catalog, at: Span::new(file, offset, offset) })
    }

    /// The one with the narrowest mention here: a name in a macro's argument, else the macro before what it expands to.
    fn symbol(&self) -> Option<(&'a Symbol, Span)> {
        let mentions = self
            .analysis
            .outline
            .symbols
            .iter()
            .flat_map(|symbol| symbol.uses.iter().chain([&symbol.span]).map(move |&span| (symbol, span)));
        mentions.filter(|(_, span)| span.contains(self.at)).min_by_key(|(_, span)| span.end - span.start)
    }
}

/// Users' text inside a fence that it cannot close.
fn fenced(text: &str) -> String {
    let fence = "`".repeat(3.max(text.split(|c| c != '`').map(str::len).max().unwrap_or(0) + 1));
    format!("{fence}luna\n{text}\n{fence}")
}

pub(super) fn hover(workspace: &Workspace, params: &TextDocumentPositionParams) -> Option<Hover> {
    let cursor = Cursor::new(workspace, params)?;
    let (analysis, symbol) = (cursor.analysis, cursor.symbol());
    let expansions = analysis.outline.expansions.iter().filter(|(span, _)| span.contains(cursor.at));
    let expansion = expansions.min_by_key(|(span, _)| span.end - span.start);
    let (span, value) = match (expansion, symbol) {
        (Some((span, text)), _) if symbol.is_none_or(|(_, mention)| mention.contains(*span)) => (*span, fenced(text)),
        (_, Some((symbol, span))) => (
            span,
            [fenced(&symbol.signature)].into_iter().chain(accesses(&cursor, symbol)).collect::<Vec<_>>().join("\n"),
        ),
        _ => return None,
    };
    let contents = HoverContents::Markup(MarkupContent { kind: MarkupKind::Markdown, value });
    Some(Hover { contents, range: Some(convert::range(analysis.sources.file(span.file), span)) })
}

fn accesses(cursor: &Cursor, symbol: &Symbol) -> Vec<String> {
    let wording = Wording::new(cursor.analysis, cursor.catalog);
    let lines = symbol.accesses.iter().map(|access| {
        let reason = if let Verdict::Undecided(reason) = access.verdict {
            cursor.catalog.term("reason", reason)
        } else {
            String::new()
        };
        let message =
            Message::from(if access.is_write { Phrase::HoverWritten } else { Phrase::HoverRead }).about(access.span);
        let message = message
            .with(Field::Written, crate::report::element_set(&cursor.analysis.program, &access.elements))
            .with(Field::Found, cursor.catalog.term("status", Status::from(access.verdict)));
        format!("- {}", wording.say(&message.with(Field::Other, reason), cursor.at))
    });
    lines.collect()
}

pub(super) fn definition(workspace: &Workspace, params: &TextDocumentPositionParams) -> Option<GotoDefinitionResponse> {
    let cursor = Cursor::new(workspace, params)?;
    let link = cursor.analysis.outline.links.iter().find(|(from, _)| from.contains(cursor.at)).map(|link| link.1);
    workspace.location(cursor.analysis, link.or_else(|| Some(cursor.symbol()?.0.span))?).map(Into::into)
}

pub(super) fn references(workspace: &Workspace, params: &ReferenceParams) -> Option<Vec<Location>> {
    let cursor = Cursor::new(workspace, &params.text_document_position)?;
    let (symbol, _) = cursor.symbol()?;
    let spans = params.context.include_declaration.then_some(&symbol.span).into_iter().chain(&symbol.uses);
    Some(spans.filter_map(|&span| workspace.location(cursor.analysis, span)).collect())
}

pub(super) fn symbols(workspace: &Workspace, uri: &Uri) -> Option<DocumentSymbolResponse> {
    let (_, _, analysis, file) = workspace.find(uri)?;
    let source = analysis.sources.file(file);
    let mut top: std::collections::BTreeMap<usize, DocumentSymbol> = Default::default();
    for (position, symbol) in analysis.outline.symbols.iter().enumerate().filter(|(_, symbol)| symbol.span.file == file)
    {
        let kind = match symbol.kind {
            check::SymbolKind::Sub => SymbolKind::FUNCTION,
            check::SymbolKind::Macro => SymbolKind::CONSTANT,
            check::SymbolKind::Df => SymbolKind::VARIABLE,
            check::SymbolKind::Scalar => continue,
        };
        let extent = if symbol.extent.contains(symbol.span) { symbol.extent } else { symbol.span };
        #[expect(deprecated, reason = "the struct has no default, so the field must be named")]
        let entry = DocumentSymbol {
            name: symbol.name.clone(),
            detail: Some(symbol.signature.clone()),
            kind,
            tags: None,
            deprecated: None,
            range: convert::range(source, extent),
            selection_range: convert::range(source, symbol.span),
            children: None,
        };
        match symbol.parent.and_then(|parent| top.get_mut(&parent)) {
            Some(parent) => parent.children.get_or_insert_default().push(entry),
            None => drop(top.insert(position, entry)),
        }
    }
    let mut top: Vec<DocumentSymbol> = top.into_values().collect();
    top.sort_by_key(|symbol| symbol.range.start);
    Some(DocumentSymbolResponse::Nested(top))
}
