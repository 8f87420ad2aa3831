//! Splits a translation unit into declarations by its brackets alone, so that a body is parsed only if it is needed.

use std::rc::Rc;

use super::lexer::{Mark, Name, Token, after_brackets};

const DEEPEST_SCOPE: usize = 64;
/// A longer initializer is a table, whose values we do not follow.
const LONGEST_INITIALIZER: usize = 32;

#[derive(Clone, Debug, Default)]
pub(super) struct Scope {
    /// The named namespaces and the classes around, outermost first.
    pub path: Rc<[Name]>,
    pub is_class: bool,
    pub has_c_linkage: bool,
    /// In an unnamed namespace.
    pub is_internal: bool,
}

pub(super) enum ItemKind<'t> {
    Declaration,
    /// With its body, braces included.
    Function(&'t [Token]),
    Class(Name),
    /// A class template, which we do not follow.
    Template(Name),
    /// Text whose brackets do not match, up to the end of the unit.
    Unbalanced(&'t [Token]),
}

pub(super) struct Item<'t> {
    pub scope: Scope,
    pub kind: ItemKind<'t>,
    /// Without marks, and without the `;` or the body.
    pub head: Vec<Token>,
    /// Some of the head may not be compiled.
    pub is_doubtful: bool,
}

#[derive(Default)]
struct Splitter<'t> {
    items: Vec<Item<'t>>,
    scope: Scope,
    /// The scopes around, each with the start of the declaration that goes on after the `}`.
    outer: Vec<(Scope, Vec<Token>)>,
    head: Vec<Token>,
    is_doubtful: bool,
    open_choices: usize,
}

/// The declarations, and whether the text ends after a whole one, with all its scopes closed.
pub(super) fn split(tokens: &[Token]) -> (Vec<Item<'_>>, bool) {
    let mut splitter = Splitter::default();
    let mut position = 0;
    while let Some(token) = tokens.get(position) {
        let next = match &*token.text {
            "{" => splitter.brace(tokens, position),
            "}" => splitter.outer.pop().map(|(scope, head)| {
                splitter.finish(ItemKind::Declaration);
                (splitter.scope, splitter.head) = (scope, head);
                position + 1
            }),
            ";" => {
                splitter.finish(ItemKind::Declaration);
                Some(position + 1)
            }
            ":" if splitter.scope.is_class && matches!(&splitter.head[..], [_access]) => {
                splitter.head.clear();
                Some(position + 1)
            }
            _ => after_brackets(tokens, position).inspect(|&end| splitter.take(&tokens[position..end])),
        };
        let Some(next) = next else {
            splitter.head.push(token.clone());
            splitter.finish(ItemKind::Unbalanced(&tokens[position..]));
            break;
        };
        position = next;
    }
    let is_whole = splitter.head.is_empty() && splitter.outer.is_empty();
    splitter.finish(ItemKind::Declaration);
    (splitter.items, is_whole)
}

impl<'t> Splitter<'t> {
    fn note_marks(&mut self, tokens: &[Token]) {
        for mark in tokens.iter().filter_map(|token| token.mark) {
            self.open_choices += usize::from(mark == Mark::Open);
            self.open_choices = self.open_choices.saturating_sub(usize::from(mark == Mark::Close));
        }
    }

    fn take(&mut self, tokens: &[Token]) {
        for token in tokens {
            self.note_marks(std::slice::from_ref(token));
            if token.mark.is_none() {
                self.is_doubtful |= self.open_choices > 0;
                self.head.push(token.clone());
            }
        }
    }

    fn finish(&mut self, kind: ItemKind<'t>) {
        let (head, is_doubtful) = (std::mem::take(&mut self.head), std::mem::take(&mut self.is_doubtful));
        if !head.is_empty() {
            self.items.push(Item { scope: self.scope.clone(), kind, head, is_doubtful });
        }
    }

    fn enter(&mut self, scope: Scope, goes_on: Vec<Token>) -> Option<()> {
        self.outer.push((std::mem::replace(&mut self.scope, scope), goes_on));
        (self.head, self.is_doubtful) = (Vec::new(), false);
        (self.outer.len() <= DEEPEST_SCOPE).then_some(())
    }

    fn inside(&self, name: &Name) -> Scope {
        Scope { path: self.scope.path.iter().chain([name]).cloned().collect(), ..self.scope.clone() }
    }

    /// Deals with the `{` at `open`, and says where to go on.
    fn brace(&mut self, tokens: &'t [Token], open: usize) -> Option<usize> {
        // Bounded, because one declaration may hold any number of initializers.
        const LONGEST_HEAD: usize = 4_000;
        let head = if self.head.len() <= LONGEST_HEAD { &self.head[..] } else { &[] };
        let words: Vec<&str> = outside_brackets(head).map(|token| &*token.text).collect();
        let block = match words[..] {
            ["extern", language] => Some(Scope { has_c_linkage: language == "\"C\"", ..self.scope.clone() }),
            ["namespace"] => Some(Scope { is_internal: true, ..self.scope.clone() }),
            ["namespace", .., name] | ["inline", "namespace", name] => Some(self.inside(&name.into())),
            _ => None,
        };
        if let Some(scope) = block {
            return self.enter(scope, Vec::new()).map(|()| open + 1);
        }
        let is_template = words.first() == Some(&"template");
        let is_assigned = !is_template && words.contains(&"=") && !words.contains(&"operator");
        let (has_parameters, is_enum) = (words.contains(&"("), words.contains(&"enum"));
        let is_member_initializer =
            words.contains(&":") && self.head.last().is_some_and(|last| last.is_name() || last.is(">"));
        let is_class_key = |token: &Token| matches!(&*token.text, "struct" | "class" | "union");
        let may_be_class = !has_parameters && !is_assigned && !is_enum;
        let key = may_be_class.then(|| head.iter().rposition(is_class_key)).flatten();
        // In `struct Point origin{}` the braces are an initializer.
        let is_variable = |key: usize| matches!(&self.head[key + 1..], [_, name] if !name.is("final"));
        if let Some(key) = key.filter(|&key| !is_variable(key)) {
            return self.class(tokens, open, key, is_template);
        }
        let end = after_brackets(tokens, open)?;
        let braces = &tokens[open..end];
        if has_parameters && !is_assigned && !is_member_initializer {
            self.note_marks(braces);
            self.finish(ItemKind::Function(braces));
        } else if is_enum || braces.len() <= LONGEST_INITIALIZER {
            self.take(braces);
        } else {
            self.note_marks(braces);
            self.take(&[braces[0].clone(), braces[0].reworded("luna_table"), braces[braces.len() - 1].clone()]);
        }
        Some(end)
    }

    fn class(&mut self, tokens: &[Token], open: usize, key: usize, is_template: bool) -> Option<usize> {
        let named = self.head.get(key + 1).filter(|name| name.is_name()).cloned();
        let name = named.unwrap_or_else(|| tokens[open].reworded(&format!("luna_class_{open}")));
        if is_template {
            self.finish(ItemKind::Template(name.text));
            return after_brackets(tokens, open).inspect(|&end| self.note_marks(&tokens[open..end]));
        }
        let goes_on = self.head[..=key].iter().chain([&name]).cloned().collect();
        self.finish(ItemKind::Class(name.text.clone()));
        self.enter(Scope { is_class: true, has_c_linkage: false, ..self.inside(&name.text) }, goes_on)?;
        Some(open + 1)
    }
}

/// The tokens that are in no brackets, and the opening brackets themselves.
pub(super) fn outside_brackets(tokens: &[Token]) -> impl Iterator<Item = &Token> {
    let mut depth = 0;
    tokens.iter().filter(move |token| {
        depth += token.nesting();
        depth <= token.nesting()
    })
}
