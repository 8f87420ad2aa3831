//! Names the files that have a syntax error. LuNA cannot build them, and we may have misread them.

use super::lexer::Token;
use super::library::has_own_syntax;
use super::symbols::Symbols;
use super::syntax::Parser;
use crate::base::finding::{Field, Message, Phrase, Skipped};
use crate::base::source::Sources;

/// `texts` are those of the units. Valid C++ may not parse in pieces, so a unit is judged as a whole.
pub(super) fn syntax_errors(symbols: &Symbols, texts: &[Vec<Token>], sources: &Sources) -> Vec<Skipped> {
    let mut parser = Parser::default();
    let units = symbols.units.iter().zip(texts).zip(symbols.unparsed());
    let errors = units.filter_map(|((unit, tokens), suspect)| {
        let lacks_macros = unit.has_gaps || unit.unread_header.is_some();
        let may_be_macro = |name: &str| has_own_syntax(name) || (lacks_macros && is_in_capitals(name));
        parser.first_error(tokens, suspect?, may_be_macro)
    });
    let skipped = errors.map(|span| Skipped {
        path: sources.file(span.file).path.clone(),
        reason: Message::from(Phrase::SkippedCppSyntax).with(Field::Count, sources.line(span)),
    });
    skipped.collect()
}

fn is_in_capitals(name: &str) -> bool {
    name.len() > 1 && name.starts_with(|c: char| c.is_ascii_uppercase()) && !name.contains(char::is_lowercase)
}
