//! Expanded text in, syntax tree out. No pest type leaves this module.
//! Each top-level form is parsed on its own, and a sub recovers at each statement, so an error hides no other.

pub mod ast;
mod build;
mod diagnose;
pub mod highlight;
mod kept;
mod literals;
mod tokens;

use std::cell::Cell;
use std::ops::Range;

use pest::Parser;
use pest::error::Error;

use ast::{Ast, Definition, DefinitionKind, Name};
use grammar::{Grammar, Rule};
pub use kept::KeptForms;
use tokens::{Token, split_forms, tokens};

use crate::base::finding::{Case, Finding, Refusal, closest};
use crate::base::source::{Sources, Span};
use crate::base::threads::side_by_side;
use crate::front::preprocess::{Expansion, Mapped};

mod grammar {
    include!(concat!(env!("OUT_DIR"), "/lean_grammar.rs"));
}

/// It says what was expected where a text fails.
mod detailed {
    #[derive(pest_derive::Parser)]
    #[grammar = "grammar/luna.pest"]
    pub struct Grammar;
}

/// One top-level form in the expanded text.
struct Form<'a, 'b> {
    expansion: &'a Expansion,
    /// The program's, or that of an assumption.
    text: &'a Mapped,
    sources: &'b Sources,
    range: Range<usize>,
    findings: &'b mut Vec<Finding>,
    /// For [`Mapped::span_near`].
    near: Cell<usize>,
}

pub fn parse<'a>(expansion: &'a Expansion, sources: &Sources, findings: &mut Vec<Finding>) -> Result<Ast<'a>, Refusal> {
    parse_with(None, expansion, sources, findings)
}

pub fn parse_with<'a>(
    kept: Option<&'a KeptForms>,
    expansion: &'a Expansion,
    sources: &Sources,
    findings: &mut Vec<Finding>,
) -> Result<Ast<'a>, Refusal> {
    const WORTH_A_THREAD: usize = 100_000;
    let text = expansion.text.text();
    let ranges = split_forms(text).map_err(|(limit, at)| Refusal::limit(limit, sources, expansion.text.span(at)))?;
    if ranges.is_empty() {
        findings.push(Finding::rejected(sources, Span::default(), Case::EmptyProgram));
        return Ok(Ast { lost_names: vec!["main"], ..Ast::default() });
    }
    if text.len() < WORTH_A_THREAD {
        return Ok(parse_forms(kept, expansion, sources, &ranges, findings));
    }
    let (first, second) = ranges.split_at(ranges.partition_point(|range| range.end <= text.len() / 2));
    let (mut ast, (later, mut later_findings)) = side_by_side(
        || parse_forms(kept, expansion, sources, first, findings),
        || {
            let mut findings = Vec::new();
            (parse_forms(kept, expansion, sources, second, &mut findings), findings)
        },
    );
    findings.append(&mut later_findings);
    ast.append(later);
    Ok(ast)
}

/// `None` unless the text is one expression.
pub fn parse_expression<'a>(text: &'a Mapped, expansion: &'a Expansion, sources: &Sources) -> Option<ast::Expr<'a>> {
    split_forms(text.text()).ok()?;
    let pair = Grammar::parse(Rule::assumption, text.text()).ok()?.next()?;
    let mut findings = Vec::new();
    let expr = Form {
        expansion,
        text,
        sources,
        range: 0..text.text().len(),
        findings: &mut findings,
        near: Default::default(),
    }
    .expr(pair);
    findings.is_empty().then_some(expr)
}

fn parse_forms<'a>(
    kept: Option<&'a KeptForms>,
    expansion: &'a Expansion,
    sources: &Sources,
    ranges: &[Range<usize>],
    findings: &mut Vec<Finding>,
) -> Ast<'a> {
    const MOST_ERRORS: usize = 100;
    let (mut ast, mut errors) = (Ast::default(), 0);
    for range in ranges {
        if let Some(known) = kept.and_then(|kept| kept.get(expansion, range)) {
            ast.append(known.clone());
            continue;
        }
        let mut form = Form {
            expansion,
            text: &expansion.text,
            sources,
            range: range.clone(),
            findings,
            near: Default::default(),
        };
        let text = &expansion.text.text()[range.clone()];
        if let Ok(pairs) = Grammar::parse(Rule::form, text) {
            form.build(pairs, &mut ast);
            continue;
        }
        let error =
            detailed::Grammar::parse(detailed::Rule::form, text).expect_err("both grammars accept the same text");
        errors += 1;
        if errors <= MOST_ERRORS {
            let finding = form.diagnose(&error);
            form.findings.push(finding);
        }
        form.salvage(&mut ast);
        errors += form.recover(&error, MOST_ERRORS.saturating_sub(errors), &mut ast);
    }
    ast
}

impl<'a> Form<'a, '_> {
    fn tokens(&self) -> impl Iterator<Item = Token<'a>> + use<'a> {
        tokens(self.expansion.text.text(), self.range.clone())
    }

    fn token_span(&self, token: Token) -> Span {
        self.expansion.text.span(token.range())
    }

    /// Reports up to `most` later errors of a sub, one per line, and keeps the rest of it as a draft.
    fn recover(&mut self, first: &Error<detailed::Rule>, most: usize, ast: &mut Ast<'a>) -> usize {
        let text = &self.expansion.text.text()[self.range.clone()];
        let Some(sub) = Grammar::parse(Rule::recovery, text).ok().and_then(|mut pairs| pairs.next()) else { return 0 };
        let line_end = |offset: usize| text[offset..].find('\n').map_or(text.len(), |length| offset + length);
        let (mut reported, mut count) = (line_end(diagnose::offset(first)), 0);
        for broken in sub.clone().into_inner().flatten().filter(|pair| pair.as_rule() == Rule::broken) {
            let start = broken.as_span().start();
            if start > reported
                && count < most
                && let Err(error) = detailed::Grammar::parse(detailed::Rule::item, &text[start..])
            {
                let rest = Form {
                    range: self.range.start + start..self.range.end,
                    findings: &mut Vec::new(),
                    near: Default::default(),
                    ..*self
                };
                self.findings.push(rest.diagnose(&error));
                (reported, count) = (line_end(start + diagnose::offset(&error)), count + 1);
            }
        }
        let mut quiet =
            Form { range: self.range.clone(), findings: &mut Vec::new(), near: Default::default(), ..*self };
        ast.drafts.push(quiet.definition(sub));
        count
    }

    /// Keeps the name of a form that does not parse, so that its calls are not reported as well.
    fn salvage(&self, ast: &mut Ast<'a>) {
        ast.damaged = true;
        let all: Vec<Token> = self.tokens().collect();
        let after =
            |word: &str| all.windows(2).find(|pair| pair[0].text == word && pair[1].is_word()).map(|pair| pair[1]);
        if let Some(token) = after("sub").or_else(|| after("import").map(|symbol| after("as").unwrap_or(symbol))) {
            let name = Name { text: token.text, span: self.token_span(token) };
            let span = self.token_span(all[0]).to(self.token_span(all[all.len() - 1]));
            ast.definitions.push(Definition { name, span, params: Vec::new(), kind: DefinitionKind::Broken });
        }
        // A misspelt `sub` or `import` hides a definition inside this text.
        let mut depth = 0;
        for token in all {
            depth += i32::from(token.text == "{") - i32::from(token.text == "}");
            if depth <= 0 && token.is_word() {
                ast.lost_names.push(token.text);
            }
        }
    }
}

pub fn is_name(text: &str) -> bool {
    Grammar::parse(Rule::name, text).is_ok_and(|pairs| pairs.as_str() == text)
}

/// Whether the text defines a sub of this name, even if it does not parse.
pub fn defines_sub(text: &str, name: &str) -> bool {
    let mut is_after_sub = false;
    let mut in_pragma = false;
    tokens(text, 0..text.len()).any(|token| {
        let found = is_after_sub && !in_pragma && token.text == name;
        let skips = in_pragma || token.text == "<<";
        in_pragma = skips && token.text != ">>";
        is_after_sub = token.text == "sub" || (is_after_sub && skips);
        found
    })
}

/// Whether the text has a slip for the entry sub of this name, as in `sub mian` or `Sub main`.
pub fn nearly_defines_sub(text: &str, name: &str) -> bool {
    let words: Vec<&str> = tokens(text, 0..text.len()).map(|token| token.text).collect();
    words.windows(2).enumerate().any(|(position, pair)| {
        let is_near = || pair[1] == name || closest(name, [pair[1]]).is_some();
        // A library's `min` gives its result through a `name` parameter, or has a caller.
        let mut params = words[position..].iter().take_while(|&&word| word != ")");
        pair[0].eq_ignore_ascii_case("sub")
            && is_near()
            && params.all(|&word| word != "name")
            && words.iter().filter(|&&word| word == pair[1]).nth(1).is_none()
    })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn both_grammars_accept_the_same_text() {
        let words = [
            "x", "1", "2.5", "\"a\"", "int", "-", "-", "+", "<", "?", ":", "(", ")", "[", "]", ",", "x[1]", " ", "-->",
        ];
        let accepted = std::cell::Cell::new(0);
        crate::testing::for_all(20_000, prop::collection::vec(prop::sample::select(words.to_vec()), 1..7), |words| {
            let text = format!("sub main() f({});", words.concat());
            let is_accepted = Grammar::parse(Rule::form, &text).is_ok();
            accepted.set(accepted.get() + usize::from(is_accepted));
            prop_assert_eq!(is_accepted, detailed::Grammar::parse(detailed::Rule::form, &text).is_ok(), "{}", text);
            Ok(())
        });
        assert!(accepted.get() > 100);
    }
}
