//! Tokens through tree-sitter, and the means to walk its trees.

use std::cell::Cell;
use std::ops::ControlFlow;
use std::rc::Rc;

use rustc_hash::FxHashMap;
use tree_sitter::{Node, ParseOptions, Tree};

use super::{Expr, Path, Stmt};
use crate::base::source::Span;
use crate::front::cpp::lexer::{Token, after_brackets};

/// Nodes inside one another that we follow. It bounds every recursion over our own tree.
const DEEPEST: usize = 150;

#[derive(Default)]
pub(in crate::front::cpp) struct Parser {
    inner: Option<tree_sitter::Parser>,
    /// Statements by their text, each with the place where it was first seen; `None` for one that does not stand alone.
    pub(super) known: FxHashMap<String, Option<Parsed>>,
}

pub(super) type Parsed = (Rc<[Stmt]>, Span);

/// Tokens as one text with a blank after each, from which our own tree is made.
pub(super) struct Lowering<'t> {
    pub source: String,
    /// Each token with its offset in `source`.
    tokens: Vec<(usize, &'t Token)>,
    depth: Cell<usize>,
    /// There is a jump or a statement whose effect on control flow we cannot bound.
    pub is_unstructured: Cell<bool>,
}

impl Parser {
    /// `None` if it takes far more steps than a text of this length should.
    pub(super) fn parse(&mut self, text: &Lowering) -> Option<Tree> {
        if self.inner.is_none() {
            let mut parser = tree_sitter::Parser::new();
            parser.set_language(&tree_sitter_cpp::LANGUAGE.into()).ok()?;
            self.inner = Some(parser);
        }
        let parser = self.inner.as_mut()?;
        // tree-sitter reports once per hundred or so operations.
        let mut reports_left = 20 + text.tokens.len() / 4;
        let mut count = |_: &tree_sitter::ParseState| {
            reports_left = reports_left.saturating_sub(1);
            if reports_left > 0 { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        };
        let bytes = text.source.as_bytes();
        let options = ParseOptions::new().progress_callback(&mut count);
        parser.reset();
        parser.parse_with_options(&mut |offset, _| bytes.get(offset..).unwrap_or_default(), None, Some(options))
    }
}

impl<'t> Lowering<'t> {
    /// Attributes in `[[ ]]` are left out.
    pub fn new(before: &str, mut rest: &'t [Token], after: &str) -> Self {
        let (mut source, mut tokens) = (before.to_owned(), Vec::with_capacity(rest.len()));
        while let Some(token) = rest.first() {
            if token.is("[[") {
                rest = &rest[after_brackets(rest, 0).unwrap_or(rest.len())..];
                continue;
            }
            tokens.push((source.len(), token));
            source.push_str(&token.text);
            rest = &rest[1..];
            // tree-sitter knows `operator[]` only without a blank between the brackets.
            if !(token.is("[") && rest.first().is_some_and(|next| next.is("]"))) {
                // Short lines keep tree-sitter's column counting cheap.
                source.push(if token.is(";") { '\n' } else { ' ' });
            }
        }
        Lowering { source: source + after, tokens, depth: Cell::new(0), is_unstructured: Cell::new(false) }
    }

    pub fn text(&self, node: Node) -> &str {
        self.source.get(node.byte_range()).unwrap_or_default()
    }

    pub fn tokens(&self, node: Node) -> impl DoubleEndedIterator<Item = &'t Token> {
        let position = |offset: usize| self.tokens.partition_point(|&(start, _)| start < offset);
        self.tokens[position(node.start_byte())..position(node.end_byte())].iter().map(|&(_, token)| token)
    }

    pub fn token_before(&self, node: Node) -> Option<&'t Token> {
        let position = self.tokens.partition_point(|&(start, _)| start < node.start_byte());
        Some(self.tokens.get(position.checked_sub(1)?)?.1)
    }

    /// The node's tokens and their neighbours, as far as the nearest `;` or brace beyond the next token.
    pub fn statement_around(&self, node: Node) -> impl Iterator<Item = &'t Token> {
        let position = |offset: usize| self.tokens.partition_point(|&(start, _)| start < offset);
        let (start, end) = (position(node.start_byte()).saturating_sub(1), position(node.end_byte()));
        let is_border = |(_, token): &(usize, &Token)| matches!(&*token.text, ";" | "{" | "}");
        let first = self.tokens[..start].iter().rposition(is_border).unwrap_or(0);
        let last = self.tokens[end..].iter().position(is_border).map_or(self.tokens.len(), |length| end + length);
        self.tokens[first..last].iter().map(|&(_, token)| token)
    }

    pub fn span(&self, node: Node) -> Span {
        let mut tokens = self.tokens(node).map(|token| token.span);
        tokens.next().map_or(Span::default(), |first| tokens.next_back().map_or(first, |last| first.to(last)))
    }

    pub fn unknown(&self, node: Node) -> Expr {
        unknown_over(self.tokens(node))
    }

    /// `None` if it lies too deep.
    pub fn nested<T>(&self, lower: impl FnOnce() -> Option<T>) -> Option<T> {
        let depth = self.depth.replace(self.depth.get() + 1);
        let result = if depth < DEEPEST { lower() } else { None };
        self.depth.set(depth);
        result
    }
}

pub(super) fn unknown_over<'t>(tokens: impl Iterator<Item = &'t Token>) -> Expr {
    let mut names: Vec<&str> = tokens.filter(|token| token.is_name()).map(|token| &*token.text).collect();
    names.sort_unstable();
    names.dedup();
    Expr::Unknown(names.into_iter().map(|name| Expr::Name(Path::plain(name))).collect())
}

pub(super) fn children(node: Node) -> Vec<Node> {
    node.named_children(&mut node.walk()).collect()
}

pub(super) fn field<'t>(node: Node<'t>, name: &str) -> Option<Node<'t>> {
    node.child_by_field_name(name)
}
