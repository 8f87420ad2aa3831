//! Finds the syntax error in a translation unit of which some part did not parse alone.

use tree_sitter::{Node, Tree};

use super::body::{choices, variant};
use super::tree::{Lowering, Parser};
use crate::base::source::Span;
use crate::front::cpp::lexer::Token;

impl Parser {
    /// The first error that stays whichever way the doubtful `#if`s go. `suspect` is blamed if parsing gives up.
    /// Text with a name that `may_be_macro` is not judged, nor is anything after it.
    pub fn first_error(
        &mut self,
        tokens: &[Token],
        suspect: Span,
        may_be_macro: impl Fn(&str) -> bool,
    ) -> Option<Span> {
        let choices = choices(tokens)?;
        let mut errors_with = |pick: fn(usize) -> usize| {
            let picked = choices.iter().map(|(&choice, &count)| (choice, pick(count))).collect();
            variant(tokens, &picked).map(|tokens| self.errors(&tokens, suspect, &may_be_macro))
        };
        let with_last = errors_with(|count| count - 1);
        if choices.is_empty() || with_last.as_ref().is_some_and(Vec::is_empty) {
            return with_last?.first().copied();
        }
        // A variant that runs into an `#error` is not the one that is built.
        match (errors_with(|_| 0), with_last) {
            (Some(with_first), Some(with_last)) => with_first.into_iter().find(|span| with_last.contains(span)),
            (one, other) => one.or(other)?.first().copied(),
        }
    }

    fn errors(&mut self, tokens: &[Token], suspect: Span, may_be_macro: &impl Fn(&str) -> bool) -> Vec<Span> {
        const MOST_ERRORS: usize = 100;
        let tokens = without_stars_of_arrays(tokens);
        let text = Lowering::new("", &tokens, "");
        let Some(tree) = self.parse(&text) else { return vec![suspect] };
        let is_judged = |node: &Node| {
            let words: Vec<&str> = text.statement_around(*node).map(|token| &*token.text).collect();
            !words.iter().any(|word| may_be_macro(word)) && !(0..words.len()).any(|at| is_beyond_grammar(&words[at..]))
        };
        let errors = innermost_errors(&tree).take(MOST_ERRORS).take_while(is_judged);
        // Something is missing after the token in front of it.
        let blamed = |node: Node| text.tokens(node).next().or_else(|| text.token_before(node));
        errors.map(|node| blamed(node).map_or(suspect, |token| token.span)).collect()
    }
}

/// tree-sitter rejects `new double *[n]`, which is too common to leave unjudged. Without the star it is as valid.
fn without_stars_of_arrays(tokens: &[Token]) -> Vec<Token> {
    let mut result: Vec<Token> = Vec::with_capacity(tokens.len());
    for token in tokens {
        while token.is("[") && result.pop_if(|last| last.is("*")).is_some() {}
        result.push(token.clone());
    }
    result
}

/// Whether these words start something that g++ accepts as C++11, and tree-sitter's grammar may not.
fn is_beyond_grammar(words: &[&str]) -> bool {
    /// Keywords of later standards, or of C.
    const PLAIN_NAMES: &str = "co_await co_return co_yield concept consteval constinit final import module noreturn \
        override requires restrict";
    let is_number = |word: &str| word.starts_with(|c: char| c.is_ascii_digit());
    match words {
        ["typeid" | "operator" | "$" | "...", ..] | ["template", "class" | "struct", ..] => true,
        ["?" | ":", "throw", ..] | ["new", "(" | "const", ..] | ["new", .., "*"] => true,
        // A default argument or a bit-field without a name.
        ["*" | "&", "=", ..] => true,
        [":", width] if is_number(width) => true,
        // A user-defined literal.
        [literal, suffix, ..] if suffix.starts_with('_') && (is_number(literal) || literal.ends_with('"')) => true,
        [word, ..] => PLAIN_NAMES.split_ascii_whitespace().any(|name| name == *word),
        [] => false,
    }
}

/// In the order of the text. An outer error often covers much that is right.
fn innermost_errors(tree: &Tree) -> impl Iterator<Item = Node<'_>> {
    let mut pending = Vec::from_iter(Some(tree.root_node()).filter(Node::has_error));
    std::iter::from_fn(move || {
        loop {
            let node = pending.pop()?;
            let faulty: Vec<Node> = node.children(&mut node.walk()).filter(Node::has_error).collect();
            if faulty.is_empty() {
                return Some(node);
            }
            pending.extend(faulty.into_iter().rev());
        }
    })
}
