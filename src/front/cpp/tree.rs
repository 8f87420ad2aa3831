//! Preprocessed text, and tree-sitter's view of it.

use std::ops::ControlFlow;

use tree_sitter::{Node, ParseOptions, Tree};

use super::lexer::Token;
use crate::base::source::Span;

/// Tokens with a blank after each.
#[derive(Default)]
pub(super) struct Text {
    pub source: String,
    origins: Vec<(usize, Span)>,
}

impl Text {
    pub fn push(&mut self, token: &Token) {
        self.origins.push((self.source.len(), token.span));
        self.source.push_str(&token.text);
        // Short lines keep tree-sitter's column counting cheap.
        self.source.push(if token.is(";") { '\n' } else { ' ' });
    }

    pub fn of(&self, node: Node) -> &str {
        self.source.get(node.byte_range()).unwrap_or_default()
    }

    pub fn span(&self, node: Node) -> Span {
        let at = |offset: usize| {
            let index = self.origins.partition_point(|&(start, _)| start <= offset);
            self.origins.get(index.saturating_sub(1)).map_or(Span::default(), |origin| origin.1)
        };
        at(node.start_byte()).to(at(node.end_byte().saturating_sub(1)))
    }
}

#[derive(Default)]
pub(super) struct Parser {
    inner: Option<tree_sitter::Parser>,
    /// Progress reports so far; tree-sitter makes one per hundred or so operations.
    reports: usize,
}

impl Parser {
    /// `None` once the budget for all C++ of the program is spent.
    pub fn parse(&mut self, text: &Text) -> Option<Tree> {
        const MOST_REPORTS: usize = 10_000;
        if self.inner.is_none() {
            let mut parser = tree_sitter::Parser::new();
            parser.set_language(&tree_sitter_cpp::LANGUAGE.into()).ok()?;
            self.inner = Some(parser);
        }
        let parser = self.inner.as_mut().filter(|_| self.reports < MOST_REPORTS)?;
        let mut count = |_: &tree_sitter::ParseState| {
            self.reports += 1;
            if self.reports < MOST_REPORTS { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        };
        let bytes = text.source.as_bytes();
        let options = ParseOptions::new().progress_callback(&mut count);
        parser.parse_with_options(&mut |offset, _| bytes.get(offset..).unwrap_or_default(), None, Some(options))
    }
}

pub(super) fn children(node: Node) -> Vec<Node> {
    node.named_children(&mut node.walk()).collect()
}

/// Calls `visit` with each node and its ancestors, the node itself last. Uses no recursion.
pub(super) fn walk<'t>(root: Node<'t>, mut visit: impl FnMut(&[Node<'t>])) {
    let mut cursor = root.walk();
    let mut path = vec![root];
    loop {
        visit(&path);
        if !cursor.goto_first_child() {
            loop {
                path.pop();
                if path.is_empty() {
                    return;
                }
                if cursor.goto_next_sibling() {
                    break;
                }
                cursor.goto_parent();
            }
        }
        path.push(cursor.node());
    }
}
