//! Semantic tokens, for editors that have no grammar of LuNA.

use lsp_types::*;
use rustc_hash::FxHashMap;

use super::convert;
use super::snapshot::Context;
use crate::base::source::{Sources, Span};
use crate::check::SymbolKind;
use crate::front::syntax::highlight::{Lexeme, lexemes};

pub(super) const TYPES: [SemanticTokenType; 9] = [
    SemanticTokenType::COMMENT,
    SemanticTokenType::KEYWORD,
    SemanticTokenType::TYPE,
    SemanticTokenType::MACRO,
    SemanticTokenType::NUMBER,
    SemanticTokenType::STRING,
    SemanticTokenType::FUNCTION,
    SemanticTokenType::VARIABLE,
    SemanticTokenType::PARAMETER,
];

pub(super) fn all(context: Context, uri: &Uri) -> Option<SemanticTokensResult> {
    let (source, mut kinds) = (&context.luna_document(uri)?.file, FxHashMap::default());
    if let Some((view, file)) = context.outlined(uri) {
        for symbol in &view.analysis.outline.symbols {
            let mentions = symbol.uses.iter().chain([&symbol.span]).filter(|span| span.file == file);
            kinds.extend(mentions.filter_map(|&span| Some((view.moved(span)?.start as usize, symbol.kind))));
        }
    }
    let (mut data, mut previous) = (Vec::new(), Position::default());
    for (range, lexeme) in lexemes(&source.text) {
        let token_type = match (lexeme, kinds.get(&range.start)) {
            (Lexeme::Comment, _) => SemanticTokenType::COMMENT,
            (Lexeme::Keyword, _) => SemanticTokenType::KEYWORD,
            (Lexeme::Type, _) => SemanticTokenType::TYPE,
            (Lexeme::Number, _) => SemanticTokenType::NUMBER,
            (Lexeme::String, _) => SemanticTokenType::STRING,
            (Lexeme::Macro, _) | (_, Some(SymbolKind::Macro)) => SemanticTokenType::MACRO,
            (_, Some(SymbolKind::Df)) => SemanticTokenType::VARIABLE,
            (_, Some(SymbolKind::Scalar)) => SemanticTokenType::PARAMETER,
            _ if source.text[range.end..].trim_start().starts_with('(') => SemanticTokenType::FUNCTION,
            _ => continue,
        };
        let (token_type, mut offset) = (TYPES.iter().position(|known| *known == token_type)? as u32, range.start);
        // Few editors take a token of several lines.
        for line in source.text[range].split('\n') {
            let Range { start, end } = convert::range(source, Span::new(Sources::MAIN, offset, offset + line.len()));
            offset += line.len() + 1;
            if start != end {
                let delta_start = start.character - if start.line == previous.line { previous.character } else { 0 };
                let (delta_line, length) = (start.line - previous.line, end.character - start.character);
                data.push(SemanticToken { delta_line, delta_start, length, token_type, token_modifiers_bitset: 0 });
                previous = start;
            }
        }
    }
    Some(SemanticTokens { result_id: None, data }.into())
}
