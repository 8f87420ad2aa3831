//! Names the files that have a syntax error. LuNA cannot build them, and we may have misread them.

use rustc_hash::FxHashMap;

use super::lexer::{Token, after_brackets};
use super::library::has_own_syntax;
use super::symbols::Symbols;
use super::syntax::Parser;
use crate::base::finding::{Field, Message, Phrase, Skipped};
use crate::base::source::{Sources, Span};

/// `texts` are those of the units. Valid C++ may not parse in pieces, so a unit is judged as a whole.
pub(super) fn syntax_errors(symbols: &Symbols, texts: &[Vec<Token>], sources: &Sources) -> Vec<Skipped> {
    let mut parser = Parser::default();
    let (suspects, understood) = symbols.unparsed();
    let units = symbols.units.iter().zip(texts).zip(suspects);
    let errors = units.filter_map(|((unit, tokens), suspect)| {
        let lacks_macros = unit.has_gaps || unit.unread_header.is_some();
        let may_be_macro = |name: &str| has_own_syntax(name) || (lacks_macros && is_in_capitals(name));
        let suspect = suspect?;
        parser.first_error(&with_empty_bodies(tokens, &understood), suspect, may_be_macro)
    });
    let skipped = errors.map(|span| Skipped {
        path: sources.file(span.file).path.clone(),
        reason: Message::from(Phrase::SkippedCppSyntax).with(Field::Count, sources.line(span)),
    });
    skipped.collect()
}

/// Empties the bodies that are known to parse, which are most of the text.
fn with_empty_bodies(mut rest: &[Token], lengths: &FxHashMap<Span, usize>) -> Vec<Token> {
    let mut result = Vec::new();
    while let Some(token) = rest.first() {
        result.push(token.clone());
        // The braces that one macro or block gives share a span.
        let length = lengths.get(&token.span).filter(|_| token.is("{"));
        let is_body = |&&length: &&usize| rest.get(..length).and_then(|body| after_brackets(body, 0)) == Some(length);
        rest = &rest[length.filter(is_body).map_or(1, |length| length - 1)..];
    }
    result
}

fn is_in_capitals(name: &str) -> bool {
    name.len() > 1 && name.starts_with(|c: char| c.is_ascii_uppercase()) && !name.contains(char::is_lowercase)
}
