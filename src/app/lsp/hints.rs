//! Inlay hints: the written elements of each DF where it is declared, and at each write how often it is requested.

use lsp_types::*;

use super::convert;
use super::snapshot::Context;
use crate::base::finding::{Field, Message, Phrase};
use crate::base::source::Span;
use crate::check::{Analysis, Symbol};
use crate::report::element_set;

pub(super) fn within(context: Context, params: &InlayHintParams) -> Option<Vec<InlayHint>> {
    let (view, file) = context.latest(&params.text_document.uri)?;
    let (analysis, source) = (view.analysis, view.analysis.sources.file(file));
    let [start, end] = [params.range.start, params.range.end].map(|position| convert::offset(source, position));
    let (shown, is_typed) = (Span { file, start, end }, |span: Span| !analysis.sources.text(span).starts_with('$'));
    let declared = analysis.outline.symbols.iter().filter(|symbol| shown.contains(symbol.span));
    let ranges = declared.filter_map(|symbol| Some((symbol.span, written(analysis, symbol)?, false)));
    let counts = analysis.request_counts(shown, context.cancellation).into_iter().map(|(span, count)| {
        let message = Message::from(Phrase::HintRequests).with(Field::Expression, count.text(&analysis.program));
        (span, view.checked.catalog.say(&message), true)
    });
    let hints = ranges.chain(counts).filter(|hint| is_typed(hint.0)).filter_map(|(span, text, is_apart)| {
        Some(InlayHint {
            position: view.range(span)?.end,
            label: text.into(),
            kind: Some(InlayHintKind::TYPE),
            text_edits: None,
            tooltip: None,
            padding_left: Some(is_apart),
            padding_right: None,
            data: None,
        })
    });
    Some(hints.collect())
}

/// Such as `[0] | [1..n]`; nothing for a DF without indices.
fn written(analysis: &Analysis, symbol: &Symbol) -> Option<String> {
    const MOST_RANGES: usize = 3;
    let writes = symbol
        .accesses
        .iter()
        .filter(|access| access.is_write && analysis.program[access.elements.var].span == symbol.span);
    let sets = writes.filter_map(|write| {
        Some(element_set(&analysis.program, &write.elements).strip_prefix(&symbol.name)?.to_owned())
    });
    let mut sets: Vec<String> =
        sets.filter(|set| !set.is_empty()).collect::<indexmap::IndexSet<_>>().into_iter().collect();
    if sets.len() > MOST_RANGES {
        sets.splice(MOST_RANGES.., ["…".into()]);
    }
    (!sets.is_empty()).then(|| sets.join(" | "))
}
