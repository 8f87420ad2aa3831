//! The body of a function: tokens until someone needs it, then a statement.

use std::cell::OnceCell;

use rustc_hash::FxHashMap;

use super::tree::{Lowering, Parser, field, unknown_over};
use super::{Expr, Stmt};
use crate::front::cpp::lexer::{Mark, Token};

/// Texts that doubtful `#if`s and macros may make of one body.
const MOST_VARIANTS: usize = 32;
/// In all of them together.
const MOST_TOKENS: usize = 1_000_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::front::cpp) enum BodyError {
    /// It does not parse, or has a `goto`.
    NotUnderstood,
    PastBudget,
}

pub(in crate::front::cpp) struct Body {
    pub tokens: Vec<Token>,
    parsed: OnceCell<(Stmt, Option<BodyError>)>,
}

impl Body {
    pub fn new(tokens: &[Token]) -> Self {
        Body { tokens: tokens.to_vec(), parsed: Default::default() }
    }

    /// With an error, the statement is unknown code over every name in the body.
    pub fn parsed(
        &self,
        parser: &mut Parser,
        shares: bool,
        is_type: impl Fn(&str) -> bool,
    ) -> &(Stmt, Option<BodyError>) {
        self.parsed.get_or_init(|| match self.parse(parser, shares, &is_type) {
            Ok(statement) => (statement, None),
            Err(error) => (Stmt::Return(Some(unknown_over(self.tokens.iter()))), Some(error)),
        })
    }

    /// A body that has been run is not parsed again.
    pub fn is_understood(&self, parser: &mut Parser, is_type: impl Fn(&str) -> bool) -> bool {
        match self.parsed.get() {
            Some((_, error)) => error.is_none(),
            None => self.parse(parser, true, &is_type).is_ok(),
        }
    }

    /// One of the variants runs, and we cannot tell which.
    fn parse(&self, parser: &mut Parser, shares: bool, is_type: &impl Fn(&str) -> bool) -> Result<Stmt, BodyError> {
        let choices = choices(&self.tokens).ok_or(BodyError::NotUnderstood)?;
        let count = choices.values().try_fold(1, |product: usize, &count| product.checked_mul(count));
        let mut either = None;
        let count = count.filter(|&count| count <= MOST_VARIANTS && count * self.tokens.len() <= MOST_TOKENS);
        for number in 0..count.ok_or(BodyError::PastBudget)? {
            let Some(tokens) = variant(&self.tokens, &picks(&choices, number)) else { continue };
            let tokens = disambiguate_casts(tokens, is_type);
            let statement = match shares.then(|| by_statements(parser, &tokens)).flatten() {
                Some(statement) => statement,
                None => block(parser, &Lowering::new("void f() ", &tokens, ""))?,
            };
            either = Some(match either {
                Some(other) => Stmt::If(Expr::UNKNOWN, Box::new([statement, other])),
                None => statement,
            });
        }
        either.ok_or(BodyError::NotUnderstood)
    }
}

fn block(parser: &mut Parser, text: &Lowering) -> Result<Stmt, BodyError> {
    let tree = parser.parse(text).ok_or(BodyError::PastBudget)?;
    let root = Some(tree.root_node()).filter(|root| !root.has_error() && root.named_child_count() == 1);
    let body = root.and_then(|root| field(root.named_child(0)?, "body"));
    body.map(|body| text.statement(body)).filter(|_| !text.is_unstructured.get()).ok_or(BodyError::NotUnderstood)
}

/// Generated code repeats its statements thousands of times, so each text is parsed once.
fn by_statements(parser: &mut Parser, tokens: &[Token]) -> Option<Stmt> {
    let (inner, mut statements) = (tokens.get(1..tokens.len().checked_sub(1)?)?, Vec::new());
    let (mut depth, mut start) = (0, 0);
    for (position, token) in inner.iter().enumerate() {
        depth += token.nesting();
        // The `;` inside `do x; while (c);` ends nothing, and neither part parses alone as what it is.
        if depth == 0 && token.is("do") {
            return None;
        }
        if inner.get(position + 1).is_none_or(|next| depth == 0 && token.is(";") && !next.is("else")) {
            let tokens = &inner[std::mem::replace(&mut start, position + 1)..=position];
            let (text, own) = (Lowering::new("void f() { ", tokens, "}"), tokens[0].span.to(token.span));
            let known = parser.known.get(&text.source).cloned().unwrap_or_else(|| {
                let parsed =
                    if let Ok(Stmt::Block(parts)) = block(parser, &text) { Some((parts.into(), own)) } else { None };
                parser.known.entry(text.source).or_insert(parsed).clone()
            });
            let (parts, first) = known?;
            statements.push(Stmt::Shared { statements: parts, first, own });
        }
    }
    Some(Stmt::Block(statements))
}

/// The number of alternatives of each choice; `None` if one starts or ends outside the text.
pub(super) fn choices(tokens: &[Token]) -> Option<FxHashMap<&str, usize>> {
    let (mut counts, mut open) = (FxHashMap::default(), Vec::new());
    for token in tokens {
        match token.mark {
            Some(Mark::Open) => open.push((&*token.text, 1)),
            Some(Mark::Next) => open.last_mut()?.1 += 1,
            Some(Mark::Close) => {
                let (choice, count) = open.pop()?;
                (*counts.entry(choice).or_insert(count) == count).then_some(())?;
            }
            _ => {}
        }
    }
    open.is_empty().then_some(counts)
}

/// The digits of `number` pick an alternative of each choice.
fn picks<'t>(choices: &FxHashMap<&'t str, usize>, mut number: usize) -> FxHashMap<&'t str, usize> {
    let mut picked = FxHashMap::default();
    for (&choice, &count) in choices {
        picked.insert(choice, number % count);
        number /= count;
    }
    picked
}

/// The text with the picked alternatives. `None` if they lead to an `#error`.
pub(super) fn variant(tokens: &[Token], picked: &FxHashMap<&str, usize>) -> Option<Vec<Token>> {
    // For each open choice: whether the text around it is taken, and how many alternatives lie before the picked one.
    let (mut result, mut open) = (Vec::with_capacity(tokens.len()), Vec::<(bool, isize)>::new());
    for token in tokens {
        let is_taken = open.last().is_none_or(|&(outer, ahead)| outer && ahead == 0);
        match token.mark {
            Some(Mark::Open) => open.push((is_taken, *picked.get(&*token.text)? as isize)),
            Some(Mark::Next) => open.last_mut()?.1 -= 1,
            Some(Mark::Close) => drop(open.pop()),
            _ if !is_taken => {}
            Some(Mark::Impossible) => return None,
            None => result.push(token.clone()),
        }
    }
    Some(result)
}

/// tree-sitter has no symbol table, so to it `(a) - b` may be a cast or not. This makes it `a - b` or `(const a) - b`.
fn disambiguate_casts(tokens: Vec<Token>, is_type: &impl Fn(&str) -> bool) -> Vec<Token> {
    let mut result: Vec<Token> = Vec::with_capacity(tokens.len());
    for token in tokens {
        if matches!(&*token.text, "+" | "-" | "*" | "&" | "&&" | "(")
            && let [.., before, open, name, close] = &result[..]
            && open.is("(")
            && close.is(")")
            && name.is_name()
            && (before.is("return") || !(before.is_name() || matches!(&*before.text, ")" | "]" | ">")))
        {
            if is_type(&name.text) {
                let qualifier = name.reworded("const");
                result.insert(result.len() - 2, qualifier);
            } else {
                result.pop();
                result.remove(result.len() - 2);
            }
        }
        // In `i < df.getData<int>()[0]`, the first `<` would open a list of template arguments.
        if let ([.., sign, method], true) = (&result[..], token.is("<"))
            && (sign.is(".") || sign.is("->"))
            && ["getData", "getValue", "create"].iter().any(|name| method.is(name))
        {
            let keyword = method.reworded("template");
            result.insert(result.len() - 1, keyword);
        }
        result.push(token);
    }
    result
}
